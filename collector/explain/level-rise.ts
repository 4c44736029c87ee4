import type { Rise } from "./rise.js";

const MIN_GROWTH = 0.05;

/** A climb by at least `floor` up to step `end` that is more than the series' usual ups and downs. */
export function levelRise(values: readonly number[], end: number, floor: number): Rise | null {
  const after = values[end] as number;
  // Along a ramp this measure grows all the way back to the ramp's foot, and beyond the foot it shrinks.
  let foot = end;
  let bestFit = 0;
  for (let index = 0; index < end; index++) {
    const fit = (after - (values[index] as number)) / Math.cbrt(end - index);
    if (fit > bestFit) [foot, bestFit] = [index, fit];
  }
  const before = values[foot] as number;
  if (after - before < Math.max(floor, before * MIN_GROWTH)) return null;

  // What keeps coming back down is a saw. One earlier fall may have been an incident like this one.
  const fallWithin = falls(values.slice(foot, end + 1))[0] ?? 0;
  const habitualFall = falls(values.slice(0, end + 1))[1] ?? 0;
  if (after - before < 2 * Math.max(fallWithin, habitualFall)) return null;
  const settled = values.findIndex((value, index) => index > foot && value >= after - (after - before) / 10);
  return { first: foot + 1, last: end, settled, before, after };
}

/** The depth of each fall from a peak, deepest first. A fall is over once half of it is regained. */
function falls(values: readonly number[]): number[] {
  const depths: number[] = [];
  let peak = values[0] ?? 0;
  let trough = peak;
  for (const value of values) {
    if (value < trough) {
      trough = value;
    } else if (value > (peak + trough) / 2) {
      depths.push(peak - trough);
      peak = trough = value;
    }
  }
  return [...depths, peak - trough].sort((a, b) => b - a);
}
