import { spells } from "./scan.js";

/**
 * The kernel function, without the suffix that compilers add. `0` means running, or hidden from this reader.
 * `known` is reused when it still holds, to spare a string.
 */
export function parsePidWchan(bytes: Buffer, length: number, known: string | null = null): string | null {
  if (known?.length === length && spells(known, bytes, 0)) return known;
  return /^[A-Za-z_]\w{0,63}/.exec(bytes.toString("latin1", 0, Math.max(0, length)))?.[0] ?? null;
}
