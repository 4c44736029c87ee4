// What runs while a release records. All of it ends with the PID namespace.
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { Release } from "./release.js";

/** Holds what JSON, SQL, and the literals of Postgres's rows and arrays must each escape. */
export const AWKWARD_TEXT = `it's "größer", {a\\b} (日本語) 🙂 NULL`;
/** The same in the 15 bytes of a process's name. */
export const AWKWARD_NAME = `caf"é\\ 'x',{y}`;

const EBIN = "/srv/ebin";

export function compileBeamProbe(release: Release): void {
  const source = join(release.directory, "probes/beam/src");
  const modules = readdirSync(source).filter((name) => name.endsWith(".erl"));
  mkdirSync(EBIN);
  execFileSync("erlc", ["-o", EBIN, ...modules, "../../../test/probes/workloads/shop.erl"], { cwd: source });
  copyFileSync(join(source, "proctrail_probe.app.src"), join(EBIN, "proctrail_probe.app"));
}

/** An Erlang node with a full mailbox and a growing heap. */
export function startBeamNode(socket: string): ChildProcess {
  const settings = ["-proctrail_probe", "top_count", "2", "-proctrail_probe", "interval_ms", "1000"];
  const node = spawn("erl", ["+S", "1", "-noshell", "-pa", EBIN, ...settings, "-s", "shop", "main"], {
    env: { ...process.env, PROCTRAIL_PROBE_SOCKET: socket },
    stdio: ["pipe", "ignore", "inherit"],
  });
  node.stdin.write("application:ensure_all_started(proctrail_probe), shop:flood(orders, 5000), shop:spin(pricing).\n");
  return node;
}

/** An HTTP server with a check and a metric of its own, which now and then blocks its event loop. */
export async function startNodeServer(release: Release, socket: string): Promise<ChildProcess> {
  const setUp = `import { gauge, startProbe } from "proctrail/probe";
    startProbe({ intervalMs: 1000, functionTop: true, status: () => ({ level: "degraded", text: process.env.TEXT }) });
    gauge("pool_size").set(7);
    await import("./test/probes/workloads/server.mjs");`;
  const server = spawn(process.execPath, ["--input-type=module", "--eval", setUp], {
    cwd: release.directory,
    env: { ...process.env, PROCTRAIL_PROBE_SOCKET: socket, TEXT: AWKWARD_TEXT },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const origin = `http://127.0.0.1:${Number.parseInt((await once(server.stdout, "data"))[0], 10)}`;
  const get = (path: string) =>
    fetch(origin + path).then(
      (response) => response.text(),
      () => {},
    );
  setInterval(get, 250, "/orders?limit=10").unref();
  setInterval(get, 15_000, "/block/700").unref();
  return server;
}

/** A process that takes much memory at once, so that `explain` has something to find. */
export function startMemoryHog(): ChildProcess {
  const code = `require("fs").writeFileSync("/proc/self/comm", process.env.NAME);
    setTimeout(() => { globalThis.held = Buffer.alloc(400 * 2 ** 20, 1) }, 3000); setInterval(() => {}, 1e6)`;
  return spawn(process.execPath, ["--eval", code, AWKWARD_TEXT], { env: { NAME: AWKWARD_NAME }, stdio: "ignore" });
}
