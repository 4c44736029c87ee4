import { cleanText } from "../text/clean.js";
import { scrubArguments } from "./scrub.js";

export type ArgumentsMode = "none" | "scrubbed" | "full";

/** Enough for a JVM's class path to be followed by its main class. */
export const MAX_COMMAND_BYTES = 32_768;
const MAX_ARGUMENT_LENGTH = 1024;
const MAX_ARGUMENT_COUNT = 256;

/** The one gate through which command lines enter. Under `none` they still name applications, so they are scrubbed. */
export function admitArguments(raw: readonly string[], mode: ArgumentsMode): string[] {
  // Scrubbing sees more than is kept, so that a secret that straddles the cut is still recognised.
  const args = raw.slice(0, MAX_ARGUMENT_COUNT).map((argument) => cleanText(argument, 2 * MAX_ARGUMENT_LENGTH));
  return (mode === "full" ? args : scrubArguments(args)).map((argument) => cleanText(argument, MAX_ARGUMENT_LENGTH));
}
