// Installs the package as a user would, which takes the npm registry or a warm cache.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { brokenLinks } from "../support/links.js";
import { waitUntil } from "../support/postgres-server.js";
import { startNode } from "../support/workloads.js";

const TIMEOUT_MS = 600_000;
const NOT_SOURCE = /^(node_modules|dist|_build|\.git|\.dev)$/;
/** What the docs tell an operator to copy or run. */
const FOR_OPERATORS = [
  "docker/compose.sidecar.yaml",
  "docker/kubernetes/daemonset.yaml",
  "docker/systemd/proctrail.service",
  "grafana/check-server.mjs",
  "grafana/queries.mjs",
  "grafana/dashboards/fleet.json",
  "grafana/provisioning/datasources/proctrail.yaml",
  "probes/beam/rebar.config",
];
const scratch = mkdtempSync(join(tmpdir(), "proctrail-install-"));
const source = join(scratch, "source");
const env = {
  // Without what `npm test` says about this checkout.
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|PROCTRAIL_|GIT_)/.test(name))),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
};

async function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(program, args, { cwd, env })).stdout;
}

async function expectToRecord(name: string, specifier: string) {
  const project = join(scratch, name);
  mkdirSync(project);
  await run(project, "npm", "install", "--prefix", project, specifier);
  const proctrail = join(project, "node_modules/.bin/proctrail");
  const data = ["--data-dir", join(project, "data")];
  const { pid } = await startNode("witness", "");
  const collector = spawn(proctrail, ["run", ...data, "--interval", "200ms", "--pin", "^witness$"], {
    env,
    cwd: project,
  });
  const exited = once(collector, "exit");
  const stop = () => {
    collector.kill();
    return exited;
  };
  onTestFinished(async () => void (await stop()));
  const top = () => run(project, proctrail, "top", ...data, "--json", "--limit", "500").then(JSON.parse, () => []);
  const row = await waitUntil("top shows it", async () => (await top()).find((row: any) => row.pid === pid));
  expect(row).toMatchObject({ name: "witness", rss_bytes: expect.any(Number) });
  expect(await stop()).toEqual([0, null]);
  expect(existsSync(join(project, "data/postgres/cluster/postmaster.pid"))).toBe(false);
}

// From a copy, because packing builds anew, which would take dist/ away from the other tests.
beforeAll(async () => {
  cpSync(".", source, { recursive: true, filter: (path) => !NOT_SOURCE.test(basename(path)) });
  await run(source, "git", "init", "--quiet");
  await run(source, "git", "add", "--all");
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
  await run(source, "git", ...author, "commit", "--quiet", "--message", "Snapshot");
  symlinkSync(realpathSync("node_modules"), join(source, "node_modules"));
});
afterAll(() => rmSync(scratch, { recursive: true }));

test("installed from npm pack, run records, top shows it, and the docs are whole", {
  timeout: TIMEOUT_MS,
}, async () => {
  const tarball = (await run(source, "npm", "pack", "--silent")).trim().split("\n").at(-1)!;
  await expectToRecord("packed", join(source, tarball));
  const installed = join(scratch, "packed/node_modules/proctrail");
  expect(brokenLinks(installed)).toEqual([]);
  expect(FOR_OPERATORS.filter((path) => !existsSync(join(installed, path)))).toEqual([]);
});

test("installed from a git URL, run records and top shows it", { timeout: TIMEOUT_MS }, async () => {
  await expectToRecord("cloned", `git+file://${source}`);
});
