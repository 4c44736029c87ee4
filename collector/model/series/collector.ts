import { level, type RowOf, rate, type Series, sum } from "../fields.js";

/** The collector's own health. */
export const COLLECTOR_SERIES = {
  view: "collector_samples",
  keys: {},
  fields: {
    sweepSeconds: level("seconds", "How long the sweep took."),
    cpuCores: rate("cores", "The collector's own CPU."),
    rssBytes: level("bytes", "Its resident memory."),
    heapBytes: level("bytes", "Its JavaScript heap in use."),
    thinningLevel: level("count", "0 at full detail, 1 with less detail, more as the interval is stretched too."),
    deniedReads: sum("count", "Reads that the kernel refused."),
    bufferTicks: level("count", "Ticks waiting for the database, in memory or in the spool."),
    bufferBytes: level("bytes", "Memory that they take."),
    spoolBytes: level("bytes", "Disk that they take."),
    lagSeconds: level("seconds", "Age of the oldest waiting tick."),
    mergedTicks: sum("count", "Ticks merged into coarser ones."),
    droppedTicks: sum("count", "Ticks dropped."),
    skippedProbeLines: sum("count", "Lines from probes that were malformed or beyond a limit."),
  },
} as const satisfies Series;

export type CollectorSample = RowOf<typeof COLLECTOR_SERIES>;
