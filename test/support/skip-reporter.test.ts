import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { scratchDirectory } from "./workloads.js";

const SAMPLE = `
  test("runs", () => {});
  test.for([1, 2])("case %i", (_, { skip }) => skip("this user may not mount a tmpfs"));
  describe.skip("TLS (needs openssl)", () => describe("inner", () => test("verifies", () => {})));`;

test("a run ends with what the skipped tests lack", async () => {
  const root = scratchDirectory();
  writeFileSync(join(root, "sample.test.js"), SAMPLE);
  const reporter = `--reporter=${resolve("test/support/skip-reporter.ts")}`;
  const args = [resolve("node_modules/vitest/vitest.mjs"), "run", "--globals", reporter];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: root });
  expect(stdout.trim().split("\n")).toEqual([
    "Skipped 2 in sample.test.js: this user may not mount a tmpfs",
    "Skipped 1 in sample.test.js: TLS (needs openssl)",
  ]);
});
