import fc from "fast-check";
import { expect, test } from "vitest";
import { GIB, MIB, monitors } from "./harness.js";

const holding =
  (mibAt: (atS: number) => number, rest = {}) =>
  (atS: number) => ({
    processes: [{ processId: 7, name: "api", anonBytes: mibAt(atS) * MIB, rssBytes: (mibAt(atS) + 30) * MIB, ...rest }],
  });

test("a leak starts once, with its pace and the time left, and clears when it stops", () => {
  const run = monitors().run(
    900,
    holding((atS) => 100 + Math.min(atS, 400), { memoryLimitBytes: GIB }),
  );
  expect(run.story()).toEqual(["memory_leak started", "memory_leak cleared"]);
  const [started, cleared] = run.events;
  expect(started.atS).toBeLessThan(75);
  expect(started.detail).toMatchObject({ limit: "cgroup", limit_bytes: GIB, pid: 7 });
  expect(started.detail.growth_bytes_per_s / MIB).toBeCloseTo(1, 1);
  expect(started.detail.seconds_left / (1024 - 100 - started.atS)).toBeCloseTo(1, 1);
  expect(started.message).toMatch(
    /^api \(pid 7\) has grown by 6\d\.\d MiB a minute for 1m, to 1\d\d MiB\. At this pace it reaches its limit of 1\.0 GiB in 14m/,
  );
  expect(cleared.atS).toBeGreaterThan(400);
  expect(cleared.atS).toBeLessThan(560);
});

test("without a cgroup limit, the time left is until the host's memory runs out", () => {
  const { detail } = monitors().run(
    80,
    holding((atS) => 100 + 4 * atS),
  ).events[0];
  expect(detail.limit).toBe("host");
  expect(detail.seconds_left / ((12 * 1024) / 4)).toBeCloseTo(1, 1);
});

test("a leak of a megabyte a minute is found within two hours, and stays one condition for a day", () => {
  const run = monitors({}, { intervalS: 4 }).run(
    86_400,
    holding((atS) => 300 + atS / 60 + 20 * Math.sin(atS)),
  );
  expect(run.story()).toEqual(["memory_leak started"]);
  expect(run.events[0].atS).toBeLessThan(7200);
});

test("a leak under garbage that comes and goes is found", () => {
  const run = monitors().run(
    3600,
    holding((atS) => 100 + atS / 2 + (atS % 20) * 10),
  );
  expect(run.story()).toEqual(["memory_leak started"]);
});

test("a leak that is being swapped out is found", () => {
  const run = monitors().run(120, (atS) => ({
    processes: [{ processId: 7, anonBytes: 99 * MIB, swapBytes: atS * MIB }],
  }));
  expect(run.story()).toEqual(["memory_leak started"]);
});

test("a leak is found at an interval longer than the window", () => {
  const run = monitors({}, { intervalS: 120 }).run(
    3 * 3600,
    holding((atS) => 100 + atS / 10),
  );
  expect(run.story()).toEqual(["memory_leak started"]);
});

test("a leaking process that leads no top is kept recorded until the verdict", () => {
  const run = monitors();
  const leak = holding((atS) => 100 + atS);
  run.run(120, (atS) => (atS <= 46 || run.wantedPids().includes(7) ? leak(atS) : {}));
  expect(run.story()).toEqual(["memory_leak started"]);
});

test("the death of the process clears its leak", () => {
  const run = monitors()
    .run(
      100,
      holding((atS) => 100 + atS),
    )
    .run(2, { ended: [{ processId: 7 }] })
    .run(100, {});
  expect(run.events.map(({ detail }) => detail.cause)).toEqual([undefined, "ended"]);
  expect(run.wantedPids()).toEqual([]);
});

test.each([
  ["one step up", (atS) => (atS < 100 ? 100 : 2000)],
  ["a warm-up that levels off", (atS) => 1000 * (1 - Math.exp(-atS / 40))],
  ["a short ramp", (atS) => 100 + 10 * Math.min(Math.max(atS - 100, 0), 35)],
  ["a slow wave", (atS) => 500 + 200 * Math.sin(atS / 8)],
])("%s is no leak", (_name, mibAt) => {
  expect(monitors().run(3600, holding(mibAt)).events).toEqual([]);
});

test("shared buffers that fill up are no leak", () => {
  const filling = (atS) => ({ processes: [{ processId: 7, anonBytes: 20 * MIB, rssBytes: (20 + atS * 5) * MIB }] });
  expect(monitors().run(600, filling).events).toEqual([]);
});

test("memory that saws up and down within the window is no leak, whatever its period, height and phase", () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 3, max: 55 }),
      fc.integer({ min: 20, max: 4000 }),
      fc.nat(60),
      (periodS, heightMib, phaseS) => {
        const saw = holding((atS) => 100 + (heightMib * ((atS + phaseS) % periodS)) / periodS);
        expect(monitors().run(1500, saw).events).toEqual([]);
      },
    ),
    { seed: 6, numRuns: 40 },
  );
});

test("memory that rises and falls slowly can raise only one false alarm", () => {
  const { events } = monitors().run(
    4 * 3600,
    holding((atS) => 100 + (atS % 600)),
  );
  expect(events.filter(({ atS }) => atS > 900)).toEqual([]);
});

test("thousands of passing processes do not push out a leak", () => {
  const leak = holding((atS) => 100 + atS);
  const passing = (atS) =>
    Array.from({ length: 100 }, (_, index) => ({ processId: atS * 100 + index, anonBytes: 50 * MIB }));
  const run = monitors().run(100, (atS) => ({ processes: [...leak(atS).processes, ...passing(atS)] }));
  expect(run.story()).toEqual(["memory_leak started"]);
});
