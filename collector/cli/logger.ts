import { fstatSync, writeSync } from "node:fs";
import { createRequire } from "node:module";
import { errorCode } from "../model/errors.js";
import type { Logger } from "../model/logger.js";
import { cleanText } from "../model/text.js";
import type { Config } from "./config/config.js";

const require = createRequire(import.meta.url);

type LogConfig = Pick<Config, "logLevel" | "logFormat">;

const STDERR = 2;
const MAX_STALL_MS = 50;
const LEVEL_COLOURS: Readonly<Record<string, number>> = { debug: 90, info: 32, warn: 33, error: 31 };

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

function createPino({ logLevel, logFormat }: LogConfig): Logger {
  const pino: typeof import("pino") = require("pino");
  const onTerminal = fstatSync(STDERR).isCharacterDevice() && require("node:tty").isatty(STDERR);
  const asText = logFormat === "text" || (logFormat === "auto" && onTerminal);
  const coloured = onTerminal && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  return pino(
    {
      level: logLevel,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    { write: (line) => writeLog(asText ? readableLine(line, coloured) : line) },
  );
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

/** A log that cannot be written (a closed pipe, a full disk) is dropped: it must not stop the recording. */
function writeLog(line: string): void {
  let rest = Buffer.from(line);
  for (let stalledMs = 0; rest.length > 0 && stalledMs < MAX_STALL_MS; ) {
    try {
      rest = rest.subarray(writeSync(STDERR, rest));
    } catch (error) {
      if (errorCode(error) !== "EAGAIN") return;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      stalledMs++;
    }
  }
}
