import { closeSync, openSync, readSync } from "node:fs";
import { errorCode, errorMessage, UsageError } from "../model/errors.js";

const MAX_BYTES = 2 ** 20;

const READ_FAULTS: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a directory",
  EACCES: "this user may not read it",
};

/** The text of a config file in UTF-8 or UTF-16, with or without a byte-order mark, with plain line ends. */
export function readConfigText(file: string): string {
  const bytes = readStart(file);
  if (bytes.length > MAX_BYTES) {
    throw new UsageError(`${file} is larger than 1 MiB`, "Check that --config names the YAML file of options.");
  }
  const text = new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .replace(/^\ufeff+/, "")
    .replace(/\r+\n?/g, (ends) => (ends.endsWith("\n") ? "\n" : "\n".repeat(ends.length)))
    // Text pasted from a web page is indented with no-break spaces, which YAML would take as part of a key.
    .replace(/[\u00a0\u202f]/g, " ");
  // An accent in a comment is harmless in any code page. In a value it would be misread.
  const damaged = text
    .split("\n")
    .findIndex((line) => /[\0\ufffd]/.test(line.replace(/(^|\s)#[^'"\0]*$|^\s*#[^\0]*$/, "")));
  if (damaged >= 0) throw new UsageError(`${file}:${damaged + 1}: not UTF-8 or UTF-16 text`, "Save the file as UTF-8.");
  return text;
}

/** Reads no more than the limit needs, since the path may name a pipe or a device. */
function readStart(file: string): Buffer {
  const buffer = Buffer.allocUnsafe(MAX_BYTES + 1);
  let length = 0;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, "r");
    for (let count = -1; count !== 0 && length < buffer.length; length += count) {
      count = readSync(descriptor, buffer, length, buffer.length - length, null);
    }
  } catch (error) {
    throw new UsageError(
      `cannot read the config file ${file}: ${READ_FAULTS[errorCode(error) ?? ""] ?? errorMessage(error)}`,
      "Check the path given by --config or PROCTRAIL_CONFIG.",
    );
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  return buffer.subarray(0, length);
}

/** YAML starts with a byte-order mark or an ASCII character, so the first two bytes tell. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return "utf-8";
}
