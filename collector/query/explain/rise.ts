/** Fewer steps than this say nothing about what is usual. */
export const MIN_BASELINE_STEPS = 3;

/** A rate must rise by this many times its usual swing. For bell-shaped noise that is five standard deviations. */
const NOISE_FACTOR = 3;
const MIN_RATE_GROWTH = 0.25;
const MIN_LEVEL_GROWTH = 0.05;

/** A `rate` is spent and gone, as CPU is; a `level` builds up, as memory does. */
export type Shape = "rate" | "level";

/** A stretch of steps, both ends included, in which a series stood above what came before. */
export interface Rise {
  readonly first: number;
  readonly last: number;
  /** The step from which a level has stayed about where it is. For a rate it is `last`. */
  readonly settled: number;
  readonly before: number;
  readonly after: number;
}

export function mean(values: readonly number[], from = 0, to = values.length): number {
  let total = 0;
  for (let index = from; index < to; index++) total += values[index] as number;
  return to > from ? total / (to - from) : 0;
}

function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.round(share * (values.length - 1))] ?? 0;
}

/** A rise by at least `floor` that reaches up to step `end`, and that the series' own past does not make ordinary. */
export function findRise(shape: Shape, values: readonly number[], end: number, floor: number): Rise | null {
  if (end < MIN_BASELINE_STEPS) return null;
  return shape === "rate" ? rateRise(values, end, floor) : levelRise(values, end, floor);
}

function rateRise(values: readonly number[], end: number, floor: number): Rise | null {
  const split = bestSplit(values, end);
  const halfway = (mean(values, 0, split) + mean(values, split, end + 1)) / 2;
  const stretch = latestStretch(values, split, end, halfway);
  if (!stretch) return null;
  const { first, last } = stretch;

  // Bursts even out over a longer time, so the stretch is compared with earlier stretches of its own length.
  const length = Math.max(1, Math.min(last - first + 1, Math.floor(first / MIN_BASELINE_STEPS)));
  const usual = Array.from({ length: first - length + 1 }, (_, index) => mean(values, index, index + length));
  const before = quantile(usual, 0.5);
  const after = mean(values, first, last + 1);
  if (after - before < Math.max(floor, before * MIN_RATE_GROWTH)) return null;
  const isUnusual = after - before >= NOISE_FACTOR * swing(usual, before, (before + after) / 2);
  return isUnusual ? { first, last, settled: last, before, after } : null;
}

/** How far above its middle the series usually gets. One earlier episode is not a habit, and is left out. */
function swing(usual: readonly number[], middle: number, episodeLevel: number): number {
  const first = usual.findIndex((value) => value >= episodeLevel);
  const last = usual.findLastIndex((value) => value >= episodeLevel);
  const episode = first < 0 ? [] : usual.slice(first, last + 1);
  const isOneEpisode = episode.length > 0 && episode.every((value) => value >= episodeLevel);
  // In a short past, a single burst may well be the habit.
  const rest =
    isOneEpisode && usual.length - episode.length >= 60 ? usual.filter((value) => value < episodeLevel) : usual;
  return quantile(rest, isOneEpisode && rest !== usual ? 0.7 : 0.95) - middle;
}

/** Where one step up fits the series best, by least squares. */
function bestSplit(values: readonly number[], end: number): number {
  const count = end + 1;
  const total = mean(values, 0, count) * count;
  let best = { split: end, fit: Number.NEGATIVE_INFINITY };
  let sumBefore = 0;
  for (let split = 1; split <= end; split++) {
    sumBefore += values[split - 1] as number;
    const step = (total - sumBefore) / (count - split) - sumBefore / split;
    const fit = step * Math.sqrt(split * (count - split));
    if (split >= MIN_BASELINE_STEPS && fit > best.fit) best = { split, fit };
  }
  return best.split;
}

/** The busy steps since the last long pause. Null when the pause at the end is longer than any between the bursts. */
function latestStretch(values: readonly number[], from: number, end: number, busyLevel: number) {
  const longPause = Math.max(10, (end - from + 1) / 4);
  let first = -1;
  let previous = -1;
  let longestPause = 0;
  for (let index = from; index <= end; index++) {
    if ((values[index] as number) <= busyLevel) continue;
    const pause = index - previous - 1;
    if (first < 0 || pause > longPause) [first, longestPause] = [index, 0];
    else longestPause = Math.max(longestPause, pause);
    previous = index;
  }
  return first < 0 || end - previous > longestPause ? null : { first, last: end };
}

function levelRise(values: readonly number[], end: number, floor: number): Rise | null {
  const after = values[end] as number;
  // Along a ramp this measure grows all the way back to the ramp's foot, and beyond the foot it shrinks.
  let foot = end;
  let bestFit = 0;
  for (let index = 0; index < end; index++) {
    const fit = (after - (values[index] as number)) / Math.cbrt(end - index);
    if (fit > bestFit) [foot, bestFit] = [index, fit];
  }
  const before = values[foot] as number;
  if (after - before < Math.max(floor, before * MIN_LEVEL_GROWTH)) return null;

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
