import { constants, fstatSync, openSync, writeSync } from "node:fs";
import { createRequire } from "node:module";
import { Writable } from "node:stream";
import type { Logger } from "../model/logger.js";
import { cleanText } from "../model/text.js";
import { loadSystemCalls } from "../source/linux/system-calls.js";
import { attempt } from "../source/optional-read.js";
import type { Config } from "./config/config.js";

const require = createRequire(import.meta.url);

type LogConfig = Pick<Config, "logLevel" | "logFormat">;

const STDERR = 2;
const MSG_DONTWAIT = 0x40;
const RETRY_MS = 1000;
const LEVEL_COLOURS: Readonly<Record<string, number>> = { debug: 90, info: 32, warn: 33, error: 31 };

let sharedOutput: LogOutput | undefined;

function logOutput(): LogOutput {
  sharedOutput ??= new LogOutput();
  return sharedOutput;
}

function isTerminal(): boolean {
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

/** Logs to stderr as each call is made, so that nothing is lost at exit and no worker thread is needed. */
export function createLogger(config: LogConfig): Logger {
  // Most read commands log nothing, and loading pino would be a tenth of their time.
  let logger: Logger | undefined;
  const method =
    (level: keyof Logger): Logger["info"] =>
    (...values: unknown[]) => {
      if (level === "debug" && config.logLevel !== "debug") return;
      logger ??= createPino(config);
      Reflect.apply(logger[level], logger, values);
    };
  return { debug: method("debug"), info: method("info"), warn: method("warn"), error: method("error") };
}

/** pino loads `node:assert`, which asks for `process.stderr`: in `run`, perhaps before that has been replaced. */
function loadPino(): typeof import("pino") {
  const original = Object.getOwnPropertyDescriptor(process, "stderr") as PropertyDescriptor;
  replaceStderrStream();
  try {
    return require("pino");
  } finally {
    Object.defineProperty(process, "stderr", original);
  }
}

function createPino({ logLevel, logFormat }: LogConfig): Logger {
  const pino = loadPino();
  const onTerminal = isTerminal();
  const asText = logFormat === "text" || (logFormat === "auto" && onTerminal);
  const coloured = onTerminal && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  const output = logOutput();
  const logger = pino(
    {
      level: logLevel,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    { write: (line) => output.write(asText ? readableLine(line, coloured) : line) },
  );
  output.onResumed = (droppedLines) => {
    const remedy = "Check whatever reads the log. The recording went on, and `proctrail events` has the events.";
    const level = logLevel === "error" ? "error" : "warn";
    logger[level]({ droppedLines, remedy }, "Log lines were dropped while stderr could not be written");
  };
  return logger;
}

function readableLine(json: string, coloured: boolean): string {
  const { time, level, msg = "", remedy, err, ...fields } = JSON.parse(json);
  const paint = (colour: number | undefined, text: string): string =>
    coloured ? `\x1b[${colour}m${text}\x1b[0m` : text;
  const details = Object.entries({ ...fields, ...(err ? { error: err.message ?? err } : {}) }).map(
    ([key, value]) => `${key}=${typeof value === "string" && /^\S+$/.test(value) ? value : JSON.stringify(value)}`,
  );
  const parts = [
    paint(90, new Date(time).toTimeString().slice(0, 8)),
    paint(LEVEL_COLOURS[level], level.padEnd(5)),
    cleanText(String(msg), 4000),
    ...(details.length > 0 ? [paint(90, cleanText(details.join(" "), 4000))] : []),
  ];
  return `${parts.join(" ")}\n${remedy ? `${" ".repeat(15)}${cleanText(String(remedy), 4000)}\n` : ""}`;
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
