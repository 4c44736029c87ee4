import { matchNumber } from "./scan.js";

/** The soft limit on open descriptors; null when there is none. */
export function parseOpenFilesLimit(text: string): number | null {
  return matchNumber(text, /\nMax open files\s+(\d+)/) ?? null;
}
