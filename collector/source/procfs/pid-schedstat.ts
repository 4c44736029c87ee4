import { scanNumbers } from "./scan.js";

/** Of one thread: a process's own file covers its main thread only. */
export interface PidSchedstat {
  readonly runNs: number;
  readonly waitNs: number;
  /** How often it was given a CPU. */
  readonly turns: number;
}

const fields = new Float64Array(3);

export function parsePidSchedstat(bytes: Uint8Array, length: number): PidSchedstat | null {
  // A kernel that does not keep these figures prints zeros.
  if (scanNumbers(bytes, 0, length, fields) < fields.length || fields[2] === 0) return null;
  return { runNs: fields[0] as number, waitNs: fields[1] as number, turns: fields[2] as number };
}
