// Slow: its random orders of failures and restarts take seconds of CPU.
import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { Channel } from "../../collector/delivery/channel.js";
import { decodeRecord, parseRecords } from "../../collector/delivery/spool/record.js";
import type { Tick } from "../../collector/model/tick.js";
import { appSample, makeTick } from "../support/ticks.js";
import { FakeDatabase, FakeDisk, recordingLogger } from "./doubles.js";

// Collecting the test runner's heap would take most of the time.
vi.mock("../../collector/delivery/heap-trimmer.js", () => ({ trimHeap() {} }));
afterEach(() => void vi.useRealTimers());

const RUNS = Number(process.env.PROCTRAIL_TEST_RUNS ?? 100);
const SEED = Number(process.env.PROCTRAIL_TEST_SEED ?? 312);

const ticksStep = fc.record({
  count: fc.integer({ min: 1, max: 14 }),
  gapMs: fc.constantFrom(0, 4, 100, 2000),
  clockStepMs: fc.constantFrom(2000, 2000, 40_000, 1_000_000, -7000),
});
const commonSteps = [
  { weight: 8, arbitrary: ticksStep },
  {
    weight: 4,
    arbitrary: fc.record({
      sink: fc.constantFrom("up", "slow", "down", "down", "down", "refusing", "answer lost", "request lost", "frozen"),
    }),
  },
  { weight: 2, arbitrary: fc.record({ waitMs: fc.constantFrom(1, 7, 300, 3000, 12_000) }) },
  { weight: 1, arbitrary: fc.record({ restart: fc.constantFrom("SIGTERM", "SIGKILL") }) },
  { weight: 2, arbitrary: fc.record({ killAfterDiskSteps: fc.integer({ min: 1, max: 25 }) }) },
];
const diskStep = fc.record({ disk: fc.constantFrom("working", "working", "full", "read-only", "hung") });
const stepsOf = (...more: fc.Arbitrary<object>[]): fc.Arbitrary<any[]> =>
  fc.array(fc.oneof(...commonSteps, ...more.map((arbitrary) => ({ weight: 2, arbitrary }))), {
    maxLength: 36,
    size: "max",
  });

/** Each tick carries an event with its number, which follows it through merging and dropping. */
const idsOf = (tick: Tick) => tick.events.filter(({ kind }) => kind === "id").map(({ detail }) => detail.id as number);
const shed = (ticks: Tick[], action: string) =>
  ticks.flatMap((tick) => tick.events).filter(({ detail }) => detail.action === action);
const sum = (values: unknown[]) => values.reduce<number>((total, value) => total + (value as number), 0);

async function play(steps: any[], bounds: { bufferBytes: number; spoolBytes: number }) {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setImmediate", "performance"] });
  vi.spyOn(Math, "random").mockReturnValue(0.5);
  const [database, disk] = [new FakeDatabase(), new FakeDisk()];
  /** Ticks that are neither on disk nor in the database, by the time at which they were taken. */
  const volatile = new Map<number, number>();
  const lost = new Set<number>();
  let longestLostAgeMs = 0;
  const secure = (tick: Tick) => {
    for (const id of idsOf(tick)) volatile.delete(id);
  };
  database.onTaken = secure;
  disk.onWritten = (bytes) => parseRecords(bytes).records.map(decodeRecord).forEach(secure);

  let [run, sequence, count, tsMs, stepsToKill] = [0, 0, 0, 1_800_000_000_000, 0];
  let channel!: Channel;
  const restart = () => {
    for (const [id, takenMs] of volatile) {
      lost.add(id);
      longestLostAgeMs = Math.max(longestLostAgeMs, performance.now() - takenMs);
    }
    volatile.clear();
    const thisRun = ++run;
    const isAlive = () => run === thisRun;
    sequence = 0;
    const spool = { store: disk.store(isAlive), directory: "spool", limitBytes: bounds.spoolBytes };
    channel = new Channel(database.sink(isAlive), { ...bounds, spool }, recordingLogger().logger);
  };
  const terminate = async () => {
    stepsToKill = 0;
    const closed = channel.close(4000);
    await vi.advanceTimersByTimeAsync(6100);
    await closed;
    restart();
  };
  const take = (kinds: string[]) => {
    const id = ++count;
    const origin = { host: "host", runId: `run ${run}`, collectorVersion: "0", platform: "linux" };
    const events = kinds.map((kind) => ({ tsMs: 0, kind, processId: null, message: "", detail: { id } }));
    volatile.set(id, performance.now());
    const appSamples = [appSample({ app: "app", cpuCores: 0.5 })];
    channel.push(makeTick({ origin, sequence: ++sequence, tsMs, events, appSamples }));
  };
  disk.afterChange = () => void (--stepsToKill === 0 && restart());
  restart();

  for (const step of steps) {
    for (let index = 0; index < (step.count ?? 0); index++) {
      tsMs += step.clockStepMs;
      take(["id"]);
      await vi.advanceTimersByTimeAsync(step.gapMs);
    }
    if (step.poison) take(["id", "poison"]);
    if (step.sink) database.mode = step.sink;
    if (step.disk) disk.mode = step.disk;
    if (step.waitMs) await vi.advanceTimersByTimeAsync(step.waitMs);
    if (step.killAfterDiskSteps) stepsToKill = step.killAfterDiskSteps;
    if (step.restart === "SIGKILL") restart();
    if (step.restart === "SIGTERM") await terminate();
  }

  [database.mode, disk.mode, stepsToKill] = ["up", "working", 0];
  for (let round = 0; round < 2; round++) {
    await vi.advanceTimersByTimeAsync(30_000);
    take(["id"]);
  }
  await vi.advanceTimersByTimeAsync(30_000);
  expect(channel.depth.tickCount).toBe(0);
  run = -1;
  vi.clearAllTimers();

  const taken = [...database.ticks, ...database.refused.values()];
  const expectedIds = Array.from({ length: count }, (_, index) => index + 1).filter((id) => !lost.has(id));
  expect(taken.flatMap(idsOf).sort((a, b) => a - b)).toEqual(expectedIds);
  const droppedCount = sum(shed(taken, "dropped").map(({ detail }) => detail.ticks));
  expect(sum(taken.map((tick) => tick.tickCount)) + droppedCount).toBe(expectedIds.length);
  // Each tick as taken stands for one CPU-second.
  const cpuSeconds = sum(taken.map((tick) => tick.appSamples[0]!.cpuCores! * tick.intervalS));
  expect(cpuSeconds).toBe(expectedIds.length - droppedCount);
  const mergedCount = sum(taken.filter((tick) => tick.tickCount > 1).map((tick) => tick.tickCount));
  expect(sum(shed(taken, "merged").map(({ detail }) => detail.ticks))).toBe(mergedCount);
  expect([...disk.files.keys()].filter((name) => !name.startsWith("rejected"))).toEqual([]);
  return { mergedCount, droppedCount, longestLostAgeMs, refusedCount: database.refused.size };
}

const TIGHT = { bufferBytes: 16_384, spoolBytes: 4096 };

test("for any order of ticks, failures and restarts, each tick is delivered, merged or dropped exactly once", async () => {
  const seen = { merged: 0, dropped: 0 };
  await fc.assert(
    fc.asyncProperty(stepsOf(diskStep), async (steps) => {
      const { mergedCount, droppedCount } = await play(steps, TIGHT);
      seen.merged += Math.sign(mergedCount);
      seen.dropped += Math.sign(droppedCount);
    }),
    { seed: SEED, numRuns: RUNS },
  );
  expect(Math.min(seen.merged, seen.dropped)).toBeGreaterThan(RUNS / 10);
}, 600_000);

test("with a working disk, a kill loses only what was taken in the last second, and poison only itself", async () => {
  let refused = 0;
  await fc.assert(
    fc.asyncProperty(stepsOf(fc.constant({ poison: true })), async (steps) => {
      const { longestLostAgeMs, refusedCount } = await play(steps, { bufferBytes: 2 ** 24, spoolBytes: 2 ** 20 });
      expect(longestLostAgeMs).toBeLessThan(1100);
      expect(refusedCount).toBeLessThanOrEqual(steps.filter((step) => step.poison).length);
      refused += refusedCount;
    }),
    { seed: SEED, numRuns: RUNS / 2 },
  );
  expect(refused).toBeGreaterThan(RUNS / 10);
}, 600_000);
