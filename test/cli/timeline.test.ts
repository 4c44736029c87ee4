import fc from "fast-check";
import { expect, test } from "vitest";
import { findGaps, resample } from "../../collector/query/timeline.js";
import { Grid } from "../../collector/report/grid.js";

const sample = (endS: number, interval_s: number, value = 1) => ({
  ts: new Date(endS * 1000),
  step_s: 0,
  interval_s,
  value,
});
const window = (fromS: number, toS: number) => ({ from: new Date(fromS * 1000), to: new Date(toS * 1000) });

test("jitter and merged samples are no gaps, but one missing sample is", () => {
  const rows = [sample(2, 2), sample(4.03, 2), sample(64, 60), sample(66, 2), sample(70, 2)];
  expect(findGaps(rows)).toEqual([window(66, 68)]);
});

test("a sample that was merged from a minute fills the steps before its own", () => {
  const step = (startS: number, interval_s: number) => ({ ...sample(startS, interval_s), step_s: 10 });
  const rows = [step(0, 10), step(60, 60), step(80, 10)];
  expect(findGaps(rows)).toEqual([window(70, 80)]);
  expect(resample(rows, (row) => row.value, window(0, 90), 9)).toEqual([1, 1, 1, 1, 1, 1, 1, null, 1]);
});

test("resampling an unbroken series keeps its total", () => {
  const lengths = fc.array(fc.tuple(fc.integer({ min: 1, max: 60 }), fc.nat(1000)), { minLength: 1 });
  fc.assert(
    fc.property(lengths, fc.integer({ min: 1, max: 60 }), (samples, count) => {
      let endS = 0;
      const rows = samples.map(([seconds, value]) => {
        endS += seconds;
        return sample(endS, seconds, value);
      });
      const parts = resample(rows, (row) => row.value, window(0, endS), count);
      const total = rows.reduce((sum, row) => sum + row.value * row.interval_s, 0);
      expect(parts.reduce((sum, part) => sum! + (part! * endS) / count, 0)).toBeCloseTo(total, 3);
    }),
    { seed: 1 },
  );
});

test("a report's tracks line up with the host's times across a gap", () => {
  const rows = [sample(2, 2, 10), sample(4, 2, 20), sample(12, 2, 30)];
  const grid = new Grid(rows, new Date(12_000));
  expect([grid.times, grid.recordedS]).toEqual([
    [2, 4, 7, 12],
    [2, 2, null, 2],
  ]);
  expect(grid.track(rows.slice(1), (row) => row.value)).toEqual({ start: 1, values: [20, null, 30] });
});

test("a process's ten-minute average fills both of the host's steps that it covers", () => {
  const step = (startS: number, step_s: number, value = 1) => ({ ...sample(startS, step_s, value), step_s });
  const grid = new Grid(
    [300, 600, 900, 1200, 1500, 1800].map((startS) => step(startS, 300)),
    new Date(2_100_000),
  );
  const track = grid.track([step(0, 600, 10), step(600, 600, 20), step(1800, 600, 30)], (row) => row.value);
  expect(track).toEqual({ start: 0, values: [10, 20, 20, null, null, 30] });
});
