import { scanNumbers } from "./scan.js";

/** Bytes that went to or came from storage, not those that the page cache or a pipe served. */
export interface PidIo {
  readonly readBytes: number;
  readonly writeBytes: number;
}

// rchar, wchar, syscr, syscw, read_bytes, write_bytes
const fields = new Float64Array(6);

export function parsePidIo(bytes: Uint8Array, length: number): PidIo | null {
  if (scanNumbers(bytes, 0, length, fields) < fields.length) return null;
  return { readBytes: fields[4] as number, writeBytes: fields[5] as number };
}
