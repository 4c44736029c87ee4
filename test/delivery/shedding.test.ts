import { expect, test } from "vitest";
import { TickMerger } from "../../collector/delivery/shedding/merge-ticks.js";
import { COARSEST_LEVEL, Coarsener, dropOldest } from "../../collector/delivery/shedding/shedding.js";
import { decodeRecord, encodeRecord } from "../../collector/delivery/spool/record.js";
import type { Tick } from "../../collector/model/tick.js";
import { appSample, hostSample, makeTick, processInfo, processSample } from "../support/ticks.js";

const HOUR_MS = Date.parse("2026-03-01T03:00:00Z");
const range = (length: number) => Array.from({ length }, (_, index) => index);
const total = (values: (number | null)[]) => values.reduce<number>((sum, value) => sum + value!, 0);

function merge(ticks: Tick[]): Tick {
  const merger = new TickMerger();
  for (const tick of ticks) merger.add(tick);
  return merger.take();
}

async function coarsen(ticks: Tick[], level: number): Promise<Tick[]> {
  return (await new Coarsener().coarsen(ticks.map(encodeRecord), level)).records.map(decodeRecord);
}

test("each field merges by its kind", () => {
  const sample = (values: object) => [processSample({ processId: 1, ...values })];
  const ticks = [
    makeTick({
      intervalS: 1,
      hostSample: hostSample({ oomKills: 1, cpuCount: 4 }),
      processSamples: sample({ cpuCores: 2, rssBytes: 100, state: "R", fdLimit: 64, growthBytesPerS: -80 }),
    }),
    makeTick({ intervalS: 3, processSamples: sample({ cpuCores: 1, rssBytes: 500, state: "D" }) }),
    makeTick({ intervalS: 4, sequence: 3, tsMs: 8000, hostSample: hostSample({ oomKills: 2, cpuCount: 8 }) }),
  ];
  const merged = merge(ticks);
  expect(merged).toMatchObject({ sequence: 3, tsMs: 8000, intervalS: 8, tickCount: 3 });
  expect(merged.hostSample).toEqual(hostSample({ oomKills: 3, cpuCount: 8 }));
  const averages = { cpuCores: 5 / 8, rssBytes: 400, growthBytesPerS: -10 };
  expect(merged.processSamples).toEqual(
    sample({ ...averages, peakCpuCores: 2, peakRssBytes: 500, state: "D", fdLimit: 64 }),
  );
  expect(merge([merge(ticks.slice(0, 2)), ticks[2]!])).toEqual(merged);
});

test("beyond the cap, applications fold into `other` and still add up to the host", () => {
  const ticks = range(20).map((index) => {
    const names = ["steady", "other", ...range(40).map((job) => `job-${index}-${job}`)];
    const appSamples = names.map((app, rank) => appSample({ app, cpuCores: 1 / (rank + 1), memoryBytes: 1000 }));
    return makeTick({ appSamples, hostSample: hostSample({ cpuCores: total(appSamples.map((row) => row.cpuCores)) }) });
  });
  const { appSamples, hostSample: host } = merge(ticks);
  expect(new Set(appSamples.map((row) => row.app)).size).toBe(256);
  expect(appSamples).toHaveLength(256);
  expect(appSamples.find((row) => row.app === "steady")!.cpuCores).toBe(1);
  expect(total(appSamples.map((row) => row.cpuCores))).toBeCloseTo(host.cpuCores!, 3);
  const other = appSamples.find((row) => row.app === "other")!;
  expect(other.peakCpuCores).toBeGreaterThanOrEqual(other.cpuCores!);
  expect(other.memoryBytes).toBe((42 * 20 - 20 - 254) * (1000 / 20));
});

test("beyond the cap, the leaders of each kind, a brief spike and an idle pinned process stay", () => {
  const ticks = range(30).map((index) =>
    makeTick({
      processSamples: [
        processSample({ processId: 1, cpuCores: 0 }),
        ...range(10).map((job) => processSample({ processId: 100 + index * 10 + job, cpuCores: 0.5, rssBytes: 10 })),
        ...(index === 7
          ? [processSample({ processId: 2, rssBytes: 1e9 }), processSample({ processId: 3, cpuCores: 8 })]
          : []),
      ],
    }),
  );
  ticks[9]!.processes.push(processInfo({ processId: 4, endedAtMs: 5 }));
  const merged = merge(ticks);
  const ids = merged.processSamples.map((row) => row.processId);
  expect(ids).toHaveLength(64);
  expect(ids).toEqual(expect.arrayContaining([1, 2, 3]));
  expect(new Set(merged.processes.map((info) => info.processId))).toEqual(new Set([...ids, 4]));
});

test("an application that barely runs keeps its CPU-seconds", async () => {
  const ticks = range(60).flatMap((index) =>
    [2, 298].map((intervalS) => {
      const appSamples = [appSample({ app: "cron", cpuCores: intervalS === 2 ? 0.0001 : 0 })];
      return makeTick({ tsMs: HOUR_MS + index * 300_000 + (intervalS === 2 ? 2000 : 300_000), intervalS, appSamples });
    }),
  );
  const merged = await coarsen(ticks, COARSEST_LEVEL - 1);
  expect(merged).toHaveLength(60);
  expect(total(merged.map((tick) => tick.appSamples[0]!.cpuCores! * tick.intervalS))).toBeCloseTo(60 * 0.0002, 5);
});

test("merging spans runs and gaps, but not hours, host names or a clock that was set back", async () => {
  const at = (seconds: number, host = "a", runId = "1") =>
    makeTick({ tsMs: HOUR_MS + seconds * 1000, origin: { ...makeTick().origin, host, runId } });
  const ticks = [at(-2), at(0), at(2), at(500, "a", "2"), at(400), at(402), at(404, "b"), at(406, "b")];
  const merged = await coarsen(ticks, COARSEST_LEVEL);
  expect(
    merged.map(({ tsMs, intervalS, origin }) => [(tsMs - HOUR_MS) / 1000, intervalS, origin.host, origin.runId]),
  ).toEqual([
    [0, 4, "a", "1"],
    [500, 4, "a", "2"],
    [402, 4, "a", "1"],
    [406, 4, "b", "1"],
  ]);
});

test("merging gives way to timers after each tick", async () => {
  let turns = 0;
  let next = setImmediate(function count() {
    turns++;
    next = setImmediate(count);
  });
  await coarsen(
    range(50).map((index) => makeTick({ tsMs: HOUR_MS + 1 + index })),
    COARSEST_LEVEL,
  );
  clearImmediate(next);
  expect(turns).toBeGreaterThanOrEqual(50);
});

test("dropped ticks leave their events and one account of the loss; events go last", async () => {
  const records = range(200).map((index) => {
    const tsMs = HOUR_MS + (index + 1) * 2000;
    const event = { tsMs, kind: "oom_kill", processId: index + 1, message: crypto.randomUUID(), detail: {} };
    return encodeRecord(makeTick({ tsMs, events: [event] }));
  });
  const once = await dropOldest(records, 100, Infinity);
  const twice = await dropOldest(once.records, 50, Infinity);
  const carrier = decodeRecord(twice.records[0]!);
  expect(twice.records).toHaveLength(50);
  expect(carrier.events.filter(({ kind }) => kind === "data_shed").map(({ detail }) => detail)).toEqual([
    { action: "dropped", from: "2026-03-01T03:00:00.000Z", to: "2026-03-01T03:05:00.000Z", ticks: 150, events: 0 },
  ]);
  expect(carrier.events).toHaveLength(152);
  expect(carrier.processes).toHaveLength(151);

  const [small] = (await dropOldest(twice.records, 49, 2000)).records;
  const [account, ...events] = decodeRecord(small!).events;
  expect(small!.bytes.length).toBeLessThanOrEqual(2000);
  expect(account!.detail).toMatchObject({ ticks: 199, events: 200 - events.length });
  expect(events.at(-1)!.processId).toBe(200);
});
