import { constants, fstatSync, openSync, writeSync } from "node:fs";
import { createRequire } from "node:module";
import { Writable } from "node:stream";
import { attempt } from "../os/files.js";
import { loadSystemCalls, MSG_DONTWAIT } from "../os/system-calls.js";

const require = createRequire(import.meta.url);

const STDERR = 2;
const RETRY_MS = 1000;

let sharedOutput: LogOutput | undefined;

export function logOutput(): LogOutput {
  sharedOutput ??= new LogOutput();
  return sharedOutput;
}

export function isTerminal(): boolean {
  return fstatSync(STDERR).isCharacterDevice() && require("node:tty").isatty(STDERR);
}

function isPipeOrSocket(): boolean {
  const stats = fstatSync(STDERR);
  return stats.isFIFO() || stats.isSocket();
}

/**
 * Makes `process.stderr` write as the log does. Node's own stream, which it makes when any socket closes, would turn a
 * pipe non-blocking for every process that shares it, and queue without bound what a user's sink prints.
 */
export function replaceStderrStream(): void {
  if (!isPipeOrSocket()) return;
  const output = logOutput();
  const stream = new Writable({
    write(chunk: Buffer, _encoding, done) {
      output.write(chunk);
      done();
    },
  });
  Object.defineProperty(process, "stderr", { value: Object.assign(stream, { fd: STDERR }) });
}

/** Writes what stderr takes right now, and tells how many bytes that was. */
type Write = (bytes: Buffer) => number;

function writeTo(descriptor: number): Write {
  return (bytes) => attempt(() => writeSync(descriptor, bytes)) ?? 0;
}

/** Whether a write may block is a flag that all who share the pipe see, so it is set only as a last resort. */
function openStderr(): Write {
  const isLinux = process.platform === "linux";
  if (isLinux && (fstatSync(STDERR).isFIFO() || isTerminal())) {
    // Opened anew, it has flags of its own. That is refused where it belongs to another user.
    const flags = constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY;
    const descriptor = attempt(() => openSync(`/proc/self/fd/${STDERR}`, flags));
    if (descriptor !== null) return writeTo(descriptor);
  } else if (isLinux && fstatSync(STDERR).isSocket()) {
    const calls = loadSystemCalls();
    if (calls) return (bytes) => Math.max(0, calls.send(STDERR, bytes, bytes.length, MSG_DONTWAIT));
  }
  // Node sets the flag when it makes this stream, and clears it at exit.
  if (isPipeOrSocket()) void process.stderr;
  return writeTo(STDERR);
}

/** Never waits, and holds at most one line: while that is not out, later ones are counted and dropped. */
class LogOutput {
  onResumed: (droppedLines: number) => void = () => {};
  readonly #write = openStderr();
  #unwritten: Buffer = Buffer.alloc(0);
  #droppedLines = 0;
  #retryTimer: NodeJS.Timeout | undefined;

  write(line: string | Buffer): void {
    if (this.#unwritten.length > 0) this.#flush();
    if (this.#unwritten.length > 0) {
      this.#droppedLines++;
      return;
    }
    this.#unwritten = Buffer.from(line);
    this.#flush();
  }

  #flush(): void {
    clearTimeout(this.#retryTimer);
    this.#unwritten = this.#unwritten.subarray(this.#write(this.#unwritten));
    if (this.#unwritten.length > 0) this.#retryTimer = setTimeout(() => this.#flush(), RETRY_MS).unref();
    else if (this.#droppedLines > 0) {
      const droppedLines = this.#droppedLines;
      this.#droppedLines = 0;
      this.onResumed(droppedLines);
    }
  }
}
