// Slow: it starts a second Vitest.
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { scratchDirectory } from "./workloads.js";

/** Runs `source` as sample.test.js, the only test file of a project with these settings. */
export function runSample(source: string, settings: object, { ci = false } = {}) {
  const root = scratchDirectory();
  writeFileSync(join(root, "sample.test.js"), source);
  const config = { test: { globals: true, ...settings }, server: { fs: { strict: false } } };
  writeFileSync(join(root, "vitest.config.mjs"), `export default ${JSON.stringify(config)};`);
  const env = { ...process.env, CI: ci ? "true" : undefined, NO_COLOR: "1" };
  const args = [resolve("node_modules/vitest/vitest.mjs"), "run"];
  return spawnSync(process.execPath, args, { cwd: root, env, encoding: "utf8", timeout: 50_000 });
}
