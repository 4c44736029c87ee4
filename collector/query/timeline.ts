import type { Window } from "./rows.js";

/** A row of a series: one sample that ends at `ts` when `step_s` is 0, or else a step that starts there. */
export interface Bucket {
  readonly ts: Date;
  readonly step_s: number;
  /** The time that the host recorded in it. */
  readonly interval_s: number;
}

/** The time that a row speaks for. One that was merged during an outage may reach back beyond its step. */
export function spanOf({ ts, step_s, interval_s }: Bucket): [startMs: number, endMs: number] {
  const endMs = ts.getTime() + step_s * 1000;
  return [endMs - Math.max(step_s, interval_s) * 1000, endMs];
}

/** The mean in each of `count` equal parts of the window; null in a part that no row with a value touches. */
export function resample<Row extends Bucket>(
  rows: readonly Row[],
  pick: (row: Row) => number | null,
  { from, to }: Window,
  count: number,
): (number | null)[] {
  const fromMs = from.getTime();
  const partMs = (to.getTime() - fromMs) / count;
  const parts = Array.from({ length: count }, () => ({ sum: 0, weight: 0 }));
  for (const row of rows) {
    const value = pick(row);
    if (value === null) continue;
    const span = spanOf(row);
    const start = (span[0] - fromMs) / partMs;
    const end = (span[1] - fromMs) / partMs;
    for (let index = Math.max(0, Math.floor(start)); index < end; index++) {
      const part = parts[index];
      if (!part) break;
      const weight = Math.min(end, index + 1) - Math.max(start, index);
      part.sum += value * weight;
      part.weight += weight;
    }
  }
  return parts.map(({ sum, weight }) => (weight > 0 ? sum / weight : null));
}

/** The stretches between rows, which must be in order, in which nothing was recorded. */
export function findGaps(rows: readonly Bucket[]): Window[] {
  return rows.flatMap((row, index) => {
    const previous = rows[index - 1];
    return previous && isGapBetween(previous, row)
      ? [{ from: new Date(spanOf(previous)[1]), to: new Date(spanOf(row)[0]) }]
      : [];
  });
}

/** Intervals are measured on another clock than timestamps, so neighbours may miss each other by a little. */
export function isGapBetween(earlier: Bucket, later: Bucket): boolean {
  const toleranceS = Math.max(later.step_s, Math.min(earlier.interval_s, later.interval_s, 2)) / 2;
  return spanOf(later)[0] - spanOf(earlier)[1] > toleranceS * 1000;
}
