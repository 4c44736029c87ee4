import { estimated, level, type RowOf, type Series } from "../fields.js";

// Threads are read on a slower beat than processes, so most ticks have no row, and every field is a level.
// With so few samples, finer rollups or an index by process would take more room than the values.

export const THREAD_SERIES = {
  view: "thread_samples",
  keys: { processId: "id", threadKind: "text" },
  fineRollupS: 1800,
  fields: {
    threadCount: level("count", "Threads of this kind; an estimate where only some were read."),
    cpuCores: level("cores", "Their CPU since the process's threads were last read."),
    userShare: level("share", "Share of their time in user code."),
    systemShare: level("share", "Share of their time in the kernel."),
    waitShare: level("share", "Share of their time waiting for a CPU."),
    sleepShare: estimated(level("share", "Share of their time asleep."), {
      constant: 1,
      minus: ["userShare", "systemShare", "waitShare"],
    }),
  },
} as const satisfies Series;

export const WAIT_CHANNEL_SERIES = {
  view: "wait_channel_samples",
  keys: { processId: "id", waitChannel: "text" },
  fineRollupS: 1800,
  fields: {
    threadShare: level("share", "Share of the process's threads found in this kernel function, or `running`."),
  },
} as const satisfies Series;

export type ThreadSample = RowOf<typeof THREAD_SERIES>;
export type WaitChannelSample = RowOf<typeof WAIT_CHANNEL_SERIES>;
