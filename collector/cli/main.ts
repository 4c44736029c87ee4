#!/usr/bin/env node
import { errorCode, errorMessage, ProctrailError, UsageError } from "../model/errors.js";
import { runProgram } from "./program.js";

function describeFailure(error: unknown): string {
  if (error instanceof ProctrailError) return `${error.message}\n${error.remedy}`;
  // A failure of the system or of Postgres explains itself. Anything else is a bug, and its trace helps to find it.
  return error instanceof Error && errorCode(error) === undefined ? String(error.stack) : errorMessage(error);
}

try {
  process.exitCode = await runProgram(process.argv.slice(2));
} catch (error) {
  process.exitCode = error instanceof UsageError ? 2 : 1;
  console.error(`proctrail: ${describeFailure(error)}`);
}
