import { matchNumber } from "./numbers.js";

export interface PidStatus {
  readonly effectiveUid: number | null;
  readonly sharedBytes: number | null;
  readonly swapBytes: number | null;
  /** Of one thread: a process's own file covers its main thread only. */
  readonly voluntarySwitches: number | null;
  readonly involuntarySwitches: number | null;
}

/** The kernel escapes line breaks in the name, so a name cannot pass for another line. */
export function parsePidStatus(text: string): PidStatus {
  return {
    effectiveUid: matchNumber(text, /\nUid:\s+\d+\s+(\d+)/) ?? null,
    sharedBytes: matchNumber(text, /\nRssShmem:\s+(\d+)/, 1024) ?? null,
    swapBytes: matchNumber(text, /\nVmSwap:\s+(\d+)/, 1024) ?? null,
    voluntarySwitches: matchNumber(text, /\nvoluntary_ctxt_switches:\s+(\d+)/) ?? null,
    involuntarySwitches: matchNumber(text, /\nnonvoluntary_ctxt_switches:\s+(\d+)/) ?? null,
  };
}
