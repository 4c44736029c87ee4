import fc from "fast-check";
import { expect, test } from "vitest";
import { TopList } from "../../collector/sampler/selection.js";
import { processReading as reading, sampling } from "./readings.js";

test("a top list is the head of a stable sort", () => {
  fc.assert(
    fc.property(
      fc.array(fc.integer({ min: -3, max: 20 }), { maxLength: 60 }),
      fc.integer({ min: 1, max: 12 }),
      (scores, size) => {
        const list = new TopList<number>(size);
        for (const [index, score] of scores.entries()) list.add(index, score);
        const sorted = [...scores.keys()].filter((index) => scores[index]! > 0).sort((a, b) => scores[b]! - scores[a]!);
        expect(list.items).toEqual(sorted.slice(0, size));
      },
    ),
    { seed: 5, numRuns: 300 },
  );
});

test("the tops are merged with the pinned and the wanted, each process once", () => {
  const quiet = [1, 2, 4, 5, 7, 8, 9].map((pid) => reading(pid));
  const next = sampling([...quiet, reading(3, { rssBytes: 900 }), reading(6, { fdCount: 9 })], {
    topCount: 1,
    pins: [/^p7$/, /--marked/],
  });
  const changed = [
    reading(2, { cpuSeconds: 1, fdCount: 1 }),
    reading(4, { rssBytes: 50 }),
    reading(5, { readBytes: 1 }),
  ];
  expect(next(changed, { commands: [{ processId: 8, args: ["p8", "--marked"] }] }, [2, 9, 404]).recorded).toEqual([
    2, 3, 4, 5, 6, 7, 8, 9,
  ]);
});

test("a process is followed for five ticks after it leaves the top", () => {
  const next = sampling([reading(1)]);
  const ticks = [next([reading(1, { cpuSeconds: 1 })]), ...Array.from({ length: 7 }, () => next())];
  expect(ticks.map(({ row }) => row(1)?.cpuCores)).toEqual([1, 0, 0, 0, 0, 0, undefined, undefined]);
});

test("where many leave the top at once, the heaviest are followed", () => {
  const pids = Array.from({ length: 30 }, (_, index) => index + 1);
  const next = sampling(pids.map((pid) => reading(pid)));
  next(pids.slice(0, 10).map((pid) => reading(pid, { cpuSeconds: pid === 4 ? 1 : 0.001 })));
  next(pids.slice(10, 20).map((pid) => reading(pid, { cpuSeconds: pid / 1000 })));
  expect(next().recorded).toEqual([4, 12, 13, 14, 15, 16, 17, 18, 19, 20]);
});

test("a process stuck in uninterruptible sleep is recorded though it leads nothing", () => {
  expect(sampling([reading(1), reading(2, { state: "D" })])().recorded).toEqual([2]);
});

test("the end of a recorded process is told once", () => {
  const next = sampling([reading(1), reading(2, { rssBytes: 800 }), reading(3)]);
  next();
  const { tick, ended } = next([reading(2, { state: "Z" })], { gone: [3] });
  expect(ended.map(({ info, rssBytes, wasRecorded }) => [info.pid, rssBytes, wasRecorded])).toEqual([
    [3, 0, false],
    [2, 800, true],
  ]);
  expect(tick.processes).toMatchObject([{ pid: 2, endedAtMs: tick.tsMs }]);
  expect(next([], { gone: [2] })).toMatchObject({ ended: [], tick: { processes: [] } });
});

test("with `--arguments none` a command line still names the application, but is not stored", () => {
  const next = sampling([reading(1, { rssBytes: 1 })], { storesCommands: false });
  expect(next([], { commands: [{ processId: 1, args: ["node", "api.js"] }] }).tick.processes).toMatchObject([
    { app: "api.js", command: null },
  ]);
});
