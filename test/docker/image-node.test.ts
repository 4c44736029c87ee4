// A smoke test on the Node.js version of the Docker image. All other tests run on the oldest version that we support.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { killedAfterTest } from "../probes/harness.js";
import { runCli, startCollector } from "../support/cli.js";
import { testDatabase } from "../support/postgres.js";
import { startProgram } from "../support/probes.js";
import { scratchDirectory } from "../support/workloads.js";

const VERSION = /^ARG BASE_IMAGE=node:([\d.]+)/m.exec(readFileSync("docker/Dockerfile", "utf8"))![1];
const node = resolve(".ci/node_modules/.bin/node");
const eventually = (check: () => Promise<void>) => vi.waitFor(check, { timeout: 30_000, interval: 500 });

test(`on Node.js ${VERSION}, the built binary records, answers and stops`, { timeout: 120_000 }, async ({ skip }) => {
  const installed = spawnSync(node, ["--version"], { encoding: "utf8" }).stdout?.trim();
  skip(installed !== `v${VERSION}`, `Node.js ${VERSION} is not installed: run .ci/install-image-node`);
  const { url, writerUrl, readerUrl } = await testDatabase({ migrated: false });
  const directory = scratchDirectory();
  const socket = join(directory, "probe.sock");
  /** What a command prints. It must succeed, and Node.js must have no warning for it. */
  const command = async (args: string[], databaseUrl = readerUrl) => {
    const { code, stdout, stderr } = await runCli([...args, "--database-url", databaseUrl], { node });
    expect(code, stderr).toBe(0);
    expect(stderr).not.toMatch(/\(node:\d+\)/);
    return stdout;
  };
  const rows = async (...args: string[]): Promise<any[]> => JSON.parse(await command([...args, "--json"]));

  await command(["migrate"], url);
  const collector = startCollector(
    [
      ...["--database-url", writerUrl, "--data-dir", directory, "--probe-socket", socket, "--listen", "127.0.0.1:0"],
      ...["--host", "smoke", "--interval", "250ms", "--cpu-budget", "off", "--max-apps", "1000"],
    ],
    { node },
  );
  onTestFinished(async () => void (await collector.stop("SIGKILL")));
  const { url: routes } = await collector.waitForLog(/\/healthz/);
  await collector.waitForLog(/Recording/);

  const server = killedAfterTest(
    startProgram([node, "--import", "proctrail/probe", "test/probes/workloads/server.mjs"], {
      PROCTRAIL_PROBE_SOCKET: socket,
      PROCTRAIL_PROBE_INTERVAL_MS: "200",
      PROCTRAIL_PROBE_FUNCTION_TOP: "1",
    }),
  );
  const serverUrl = `http://127.0.0.1:${await server.readLine()}`;
  await eventually(async () => {
    await (await fetch(`${serverUrl}/block/800`)).text();
    expect(await rows("events")).toContainEqual(expect.objectContaining({ kind: "long_schedule", pid: server.pid }));
  });
  await eventually(async () => {
    expect(await command(["functions", `${server.pid}`, "--from", "5m ago"])).toContain("grindForMs");
  });

  const top = await rows("top", "--from", "5m ago", "--limit", "1000");
  const recorded = top.find((row) => row.pid === server.pid);
  expect(recorded.peak_cpu_cores).toBeGreaterThan(0.05);
  expect(recorded.tcp_sent_bytes_per_s, "only the fast path, through koffi, measures this").toBeGreaterThan(0);
  expect(await rows("apps", "--limit", "1000")).toContainEqual(expect.objectContaining({ app: recorded.app }));
  expect(await rows("hosts")).toMatchObject([{ host: "smoke" }]);
  expect(await command(["history", `${server.pid}`])).toContain(`${server.pid}`);
  expect(await command(["report", "-o", "-"])).toContain("server.mjs");
  const diagnoses = JSON.parse(await command(["doctor", "--json", "--data-dir", directory], writerUrl));
  expect(diagnoses).toContainEqual(expect.objectContaining({ topic: "fast path", level: "ok" }));

  for (const route of ["/healthz", "/readyz"]) expect(await (await fetch(routes + route)).text()).toBe("ok\n");
  expect(await (await fetch(`${routes}/metrics`)).text()).toMatch(/^proctrail_\w+/m);

  const { code, stdout, stderr } = await collector.stop();
  expect({ code, stdout }).toEqual({ code: 0, stdout: "" });
  // Node.js writes its warnings as plain text, and so does V8 about a flag that it does not know.
  expect(stderr.split("\n").filter((line) => line && !line.startsWith("{"))).toEqual([]);
  expect(collector.logs().filter(({ level }) => level !== "info" && level !== "warn")).toEqual([]);
  expect(server.stderr()).toBe("");
});
