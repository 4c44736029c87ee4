// Runs before each quick test file, and fails the file if anything in it tried to start Postgres.
import { randomUUID } from "node:crypto";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";

const log = join(tmpdir(), `proctrail-no-postgres-${randomUUID()}`);
process.env.NO_POSTGRES_LOG = log;
createRequire(import.meta.url)("./no-postgres.cjs");

afterAll(() => {
  if (!existsSync(log)) return;
  const [program] = readFileSync(log, "utf8").split("\n");
  rmSync(log);
  throw new Error(`This file counts as quick, but it tried to start ${program}. Add a line "// Slow: <why>" to it.`);
});
