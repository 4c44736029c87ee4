import { readFileSync } from "node:fs";

/** The result of a read that may fail for any reason without harm. */
export function attempt<Result>(read: () => Result): Result | null {
  try {
    return read();
  } catch {
    return null;
  }
}

/** A file's text; empty when it cannot be read. */
export function readOptional(path: string): string {
  return attempt(() => readFileSync(path, "utf8")) ?? "";
}
