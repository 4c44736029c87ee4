// `docker` and `grafana` are stand-ins here, so that the test never touches the machine's own.
import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { findFreePort } from "../../collector/postgres/embedded/launch.js";
import { queryOnce, waitUntil } from "../support/postgres-server.js";
import { scratchDirectory } from "../support/workloads.js";

const GRAFANA = `#!${process.execPath}
require("http").createServer((_, response) => response.end(JSON.stringify(process.env)))
  .listen(process.env.GF_SERVER_HTTP_PORT, process.env.GF_SERVER_HTTP_ADDR);`;

async function setUp(dockerScript: string) {
  const [tools, directory, port] = [scratchDirectory(), scratchDirectory(), await findFreePort()];
  const put = (path: string, content: string) => {
    mkdirSync(dirname(join(tools, path)), { recursive: true });
    writeFileSync(join(tools, path), content, { mode: 0o755 });
  };
  put("docker", `#!/bin/sh\n${dockerScript}\n`);
  const env = { PATH: `${tools}:${process.env.PATH}`, GF_PATHS_HOME: tools, GF_SERVER_HTTP_PORT: `${port}` };
  const stack = async (verb: string) =>
    (await promisify(execFile)(process.execPath, ["docker/dev/stack.mjs", verb, "--dir", directory], { env })).stdout;
  onTestFinished(async () => void (await stack("stop")));
  return { tools, directory, port, put, stack };
}

test("without an engine, the stack starts natively, gains Grafana once that is installed, and stops", async () => {
  const { directory, port, put, stack } = await setUp("exit 1");
  expect(await stack("start")).toMatch(
    /No Docker engine[\s\S]*Grafana is not installed[\s\S]*proctrail top --data-dir/,
  );
  const pidOf = (name: string) => JSON.parse(readFileSync(join(directory, `${name}.pid`), "utf8")).pid;
  const collectorPid = pidOf("collector");

  put("conf/defaults.ini", "");
  put("bin/grafana", GRAFANA);
  expect(await stack("start")).toContain(`http://localhost:${port}`);
  expect(pidOf("collector")).toBe(collectorPid);
  const given: any = await (await fetch(`http://127.0.0.1:${port}`)).json();
  const [user, password, host, name] = ["USER", "PASSWORD", "HOST", "NAME"].map(
    (key) => given[`PROCTRAIL_GRAFANA_DB_${key}`],
  );
  const sql = "SELECT FROM proctrail.app_samples WHERE app = 'demo-flat'";
  const url = `postgres://${user}:${password}@${host}/${name}`;
  await waitUntil("Grafana's login sees the demo", async () => (await queryOnce(url, sql)).length > 0);
  expect(existsSync(given.GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH)).toBe(true);

  process.kill(collectorPid, "SIGKILL");
  expect(await stack("stop")).toContain("Stopped");
  await expect(queryOnce(url, sql)).rejects.toMatchObject({ code: "ECONNREFUSED" });
  await expect(fetch(`http://127.0.0.1:${port}`)).rejects.toThrow();
  expect(await stack("stop")).toContain("Nothing was running");
}, 120_000);

test("with an engine, Compose does the work", async () => {
  const { tools, directory, stack } = await setUp('echo "$@" >> "$(dirname "$0")/calls"');
  await stack("start");
  await stack("stop");
  const calls = readFileSync(join(tools, "calls"), "utf8");
  expect(calls).toMatch(/compose.yaml build\n.*compose.yaml up --detach --wait .*\n.*compose.yaml down\n$/);
  expect(existsSync(join(directory, "data"))).toBe(false);
});
