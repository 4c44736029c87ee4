import { scanNumbers } from "./scan.js";

export interface PidStatm {
  readonly residentPages: number;
  /** Resident pages of files and of shared memory. */
  readonly shareablePages: number;
}

const fields = new Float64Array(3);

export function parsePidStatm(bytes: Uint8Array, length: number): PidStatm | null {
  if (scanNumbers(bytes, 0, length, fields) < fields.length) return null;
  return { residentPages: fields[1] as number, shareablePages: fields[2] as number };
}
