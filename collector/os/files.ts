import { readFileSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { errorCode } from "../model/errors.js";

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

/**
 * Makes a directory and its missing parents. Node's own `recursive` option spins for ever on a file system that
 * answers "no such file" although the parent exists, as /proc does.
 */
export async function makeDirectories(path: string, mode?: number): Promise<void> {
  const make = () =>
    mkdir(path, { mode }).catch((error) => {
      if (errorCode(error) !== "EEXIST") throw error;
    });
  try {
    await make();
  } catch (error) {
    if (errorCode(error) !== "ENOENT" || dirname(path) === path) throw error;
    await makeDirectories(dirname(path), mode);
    await make();
  }
}
