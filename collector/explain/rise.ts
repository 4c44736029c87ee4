/** Fewer steps than this say nothing about what is usual. */
export const MIN_BASELINE_STEPS = 3;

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
