import { resolve } from "node:path";
import { expect, test } from "vitest";
import { BINARY } from "./cli.js";
import { runSample } from "./sample-run.js";
import { scratchDirectory } from "./workloads.js";

const SETTINGS = { setupFiles: [resolve("test/support/no-postgres-setup.ts")] };

/** A test that passes whatever becomes of the program. */
const sample = (start: string) => `
  import { execFile, spawnSync } from "node:child_process";
  test("ignores the outcome", () => new Promise((done) => { ${start} }).catch(() => {}));`;
const migrate = () => JSON.stringify([BINARY, "migrate", "--data-dir", `${scratchDirectory()}/data`]);

test.each([
  ["by itself", () => 'done(spawnSync("/absent/initdb"))'],
  ["through the built binary", () => `execFile(process.execPath, ${migrate()}, { env: { PATH } }, done)`],
  [
    "through the built binary, synchronously",
    () => `done(spawnSync(process.execPath, ${migrate()}, { env: { PATH } }))`,
  ],
])("a quick test file fails when it starts Postgres %s", (_, start) => {
  const { status, stderr } = runSample(sample(`const { PATH } = process.env; ${start()}`), SETTINGS);
  expect(stderr).toMatch(/counts as quick, but it tried to start \S+\/initdb/);
  expect(status).toBe(1);
});

test("it may start other programs, which get the environment that it gives them", () => {
  const source = `
    import { execFile, execFileSync } from "node:child_process";
    import { promisify } from "node:util";
    const command = [process.execPath, ["--print", "process.env.A"], { env: { A: "b=c" }, encoding: "utf8" }];
    test("async", async () => expect((await promisify(execFile)(...command)).stdout).toBe("b=c\\n"));
    test("sync", () => expect(execFileSync(...command)).toBe("b=c\\n"));`;
  const { status, stderr } = runSample(source, SETTINGS);
  expect(status, stderr).toBe(0);
});
