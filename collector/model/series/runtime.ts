import { level, peak, type RowOf, rate, type Series, text } from "../fields.js";

/** What probes measure. `label` tells the parts of one metric apart (a heap space, a function), or is empty. */
export const RUNTIME_SERIES = {
  view: "runtime_samples",
  keys: { processId: "id", runtime: "text", metric: "text", label: "text" },
  isIndexedByProcess: true,
  fields: {
    value: level("measure", "In the base unit that ends the metric's name."),
    peakValue: peak("measure", "value"),
  },
} as const satisfies Series;

export const BEAM_PROCESS_SERIES = {
  view: "beam_process_samples",
  keys: { processId: "id", beamPid: "text" },
  isIndexedByProcess: true,
  top: {
    name: "top_beam_processes",
    rankings: {
      cpu: ["reductionsPerS"],
      memory: ["memoryBytes"],
      growth: ["growthBytesPerS"],
      backlog: ["messageQueueLen"],
    },
  },
  fields: {
    registeredName: text("The name under which the Erlang process is registered."),
    app: text("Its OTP application."),
    initialCall: text("The function with which it started."),
    currentFunction: text("The function it is in."),
    stackTrace: text("Its stack, innermost frame first, one frame a line."),
    reductionsPerS: rate("perS", "Reductions: the BEAM's unit of work."),
    memoryBytes: level("bytes", "Its memory, stack, heap and mailbox included."),
    peakMemoryBytes: peak("bytes", "memoryBytes"),
    growthBytesPerS: rate("bytesPerS", "Change of memory_bytes."),
    messageQueueLen: level("count", "Messages in its mailbox."),
    peakMessageQueueLen: peak("count", "messageQueueLen"),
    stackBytes: level("bytes", "Its stack."),
    heapBytes: level("bytes", "Its youngest heap."),
    totalHeapBytes: level("bytes", "All its heaps, the stack included."),
    binaryBytes: level("bytes", "Shared binaries that it refers to, where the probe was asked to measure them."),
  },
} as const satisfies Series;

export type RuntimeSample = RowOf<typeof RUNTIME_SERIES>;
export type BeamProcessSample = RowOf<typeof BEAM_PROCESS_SERIES>;
