// The program in which a check module runs: a tick comes in on each line of stdin, and an answer goes out on descriptor 3.
import { writeSync } from "node:fs";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { errorMessage } from "../model/errors.js";
import { STATUS_LEVELS } from "../model/status.js";
import { type CheckResult, down, MAX_TEXT_LENGTH } from "./check.js";

const ANSWER_FD = 3;

function answer({ level, text }: CheckResult): void {
  writeSync(ANSWER_FD, `${JSON.stringify({ level, text: text.slice(0, MAX_TEXT_LENGTH + 1) })}\n`);
}

function toResult(value: unknown): CheckResult {
  if (typeof value === "boolean") return { level: value ? "up" : "down", text: "" };
  const given: { level?: unknown; text?: unknown } = typeof value === "object" && value ? value : { level: value };
  const level = STATUS_LEVELS.find((known) => known === given.level);
  if (level) return { level, text: String(given.text ?? "") };
  const shown = inspect(value, {
    depth: 0,
    maxStringLength: 40,
    maxArrayLength: 3,
    breakLength: Number.POSITIVE_INFINITY,
  });
  return down(`The module must return "up", "degraded", "down" or { level, text }, but returned ${shown}.`);
}

async function call(path: string, tickJson: string): Promise<CheckResult> {
  const module = await import(pathToFileURL(path).href);
  // CommonJS that was compiled from a module has its default one level down.
  const check = module.default?.default ?? module.default;
  if (typeof check !== "function") return down("The module must export a function as its default.");
  return toResult(await check(JSON.parse(tickJson)));
}

function fail(error: unknown): void {
  answer(down(errorMessage(error)));
}

process.title = "proctrail-check";
process.on("uncaughtException", (error) => {
  fail(error);
  process.exit(1);
});
createInterface({ input: process.stdin })
  .on("line", (line) => call(process.argv[2] as string, line).then(answer, fail))
  // The collector is gone; the module's own timers and sockets must not keep this process alive.
  .on("close", () => process.exit(0));
