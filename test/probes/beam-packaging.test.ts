// Slow: it builds projects with rebar3 and Mix.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BEAM_PROBE, lacks, REPOSITORY, startProgram } from "../support/probes.js";
import { scratchDirectory } from "../support/workloads.js";
import { freshStage, killedAfterTest } from "./harness.js";

/** Copies what the npm package has of the probe. */
function copyProbe(target: string): void {
  for (const name of ["src", "rebar.config", "mix.exs"]) {
    cpSync(join(BEAM_PROBE, name), join(target, name), { recursive: true });
  }
}

async function expectReports(command: string[]): Promise<void> {
  const collector = await freshStage();
  const node = killedAfterTest(startProgram(command, { PROCTRAIL_PROBE_SOCKET: collector.socketPath }));
  const row = await collector.until((tick) => tick.runtimeSamples[0]);
  expect(row).toMatchObject({ runtime: "beam", processId: node.pid });
}

test("the probe has the package's version", () => {
  const { version } = JSON.parse(readFileSync(join(REPOSITORY, "package.json"), "utf8"));
  expect(readFileSync(join(BEAM_PROBE, "src/proctrail_probe.app.src"), "utf8")).toContain(`{vsn, "${version}"}`);
});

test("a rebar3 project builds and starts it", { timeout: 120_000 }, async ({ skip }) => {
  skip(lacks("rebar3"), "rebar3 is not installed");
  const project = scratchDirectory();
  copyProbe(join(project, "_checkouts/proctrail_probe"));
  mkdirSync(join(project, "src"));
  writeFileSync(join(project, "rebar.config"), "{deps, [proctrail_probe]}.");
  writeFileSync(
    join(project, "src/shop.app.src"),
    '{application, shop, [{description, ""}, {vsn, "1"}, {applications, [kernel, stdlib, proctrail_probe]}]}.',
  );
  execFileSync("rebar3", ["compile"], { cwd: project, env: { ...process.env, HOME: project, REBAR_OFFLINE: "1" } });
  const paths = ["lib/shop", "checkouts/proctrail_probe"].map((app) => join(project, "_build/default", app, "ebin"));
  const start = "application:ensure_all_started(shop)";
  await expectReports(["erl", "-noshell", "-pa", ...paths, "-proctrail_probe", "interval_ms", "100", "-eval", start]);
});

test("a Mix project builds and starts it", { timeout: 120_000 }, async ({ skip }) => {
  skip(lacks("mix"), "Elixir (mix) is not installed");
  const project = scratchDirectory();
  copyProbe(join(project, "vendor/proctrail_probe"));
  mkdirSync(join(project, "config"));
  writeFileSync(join(project, "config/config.exs"), "import Config\nconfig :proctrail_probe, interval_ms: 100\n");
  writeFileSync(
    join(project, "mix.exs"),
    `defmodule Shop.MixProject do
       use Mix.Project
       def project, do: [app: :shop, version: "1.0.0", deps: [{:proctrail_probe, path: "vendor/proctrail_probe"}]]
     end`,
  );
  await expectReports(["env", "-C", project, `HOME=${project}`, "HEX_OFFLINE=1", "mix", "run", "--no-halt"]);
});
