// Each of these weighs as much as a second of CPU.
const HEAVY_IO_BYTES = 50e6;
const HEAVY_MEMORY_BYTES = 8 * 2 ** 30;

/** One figure for how much a process or an application matters in a tick, for when there are too many to keep. */
export function weigh(cpuSeconds: number, ioBytes: number, memoryBytes: number): number {
  return cpuSeconds + ioBytes / HEAVY_IO_BYTES + memoryBytes / HEAVY_MEMORY_BYTES;
}
