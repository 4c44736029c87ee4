import { type ChildProcess, execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));
export const BEAM_PROBE = join(REPOSITORY, "probes/beam");
const WORKLOADS = join(REPOSITORY, "test/probes/workloads");

/** Whether a test that needs this program must be skipped. */
export function lacks(program: string): boolean {
  return spawnSync("sh", ["-c", 'command -v "$0"', program]).status !== 0;
}

export interface Program {
  child: ChildProcess;
  pid: number;
  /** The next line of stdout. */
  readLine(): Promise<string>;
  stderr(): string;
  /** The exit code. */
  exited: Promise<number | null>;
  kill(): Promise<unknown>;
}

/** Runs in the repository, where `proctrail/probe` resolves to the built probe. */
export function startProgram([program, ...args]: string[], env: Record<string, string> = {}): Program {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("PROCTRAIL_"));
  const child = spawn(program!, args, { cwd: REPOSITORY, env: { ...Object.fromEntries(inherited), ...env } });
  let stderr = "";
  child.stderr.setEncoding("utf8").on("data", (text) => {
    stderr += text;
  });
  const killOnExit = () => child.kill("SIGKILL");
  process.once("exit", killOnExit);
  const exited = once(child, "close").then(([code]) => {
    process.off("exit", killOnExit);
    return code;
  });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    child,
    pid: child.pid!,
    exited,
    stderr: () => stderr,
    async readLine() {
      const { value, done } = await lines.next();
      if (done) throw new Error(`${program} ended with ${await exited}:\n${stderr}`);
      return value;
    },
    kill() {
      child.kill("SIGKILL");
      return exited;
    },
  };
}

export interface NodeServer extends Program {
  url: string;
  /** `/`, `/orders?limit=<n>`, `/block/<ms>`, `/slow/<ms>`, `/memory`, `/cpu`; anything else is a 404. */
  get(path: string): Promise<string>;
}

/** An HTTP server under `--import proctrail/probe`. `env` takes `PROCTRAIL_PROBE_SOCKET` and its kin. */
export async function startNodeServer(
  env: Record<string, string>,
  { wrapper = [] as string[], probe = true } = {},
): Promise<NodeServer> {
  const flags = ["--expose-gc", ...(probe ? ["--import", "proctrail/probe"] : [])];
  const program = startProgram([...wrapper, process.execPath, ...flags, join(WORKLOADS, "server.mjs")], env);
  const url = `http://127.0.0.1:${await program.readLine()}`;
  return { ...program, url, get: async (path) => (await fetch(url + path)).text() };
}

/** Compiles the BEAM probe and the `shop` workload into a directory, for `startBeamNode`. */
export function compileBeamProbe(directory: string): string {
  const ebin = join(directory, "ebin");
  const source = join(BEAM_PROBE, "src");
  mkdirSync(ebin, { recursive: true });
  const modules = readdirSync(source).filter((name) => name.endsWith(".erl"));
  execFileSync("erlc", ["-Werror", "-o", ebin, ...modules, join(WORKLOADS, "shop.erl")], { cwd: source });
  copyFileSync(join(source, "proctrail_probe.app.src"), join(ebin, "proctrail_probe.app"));
  return ebin;
}

export interface BeamNode extends Program {
  /** Evaluates Erlang, such as `shop:flood(orders, 10000)` (see test/probes/workloads/shop.erl), and prints the result. */
  run(expressions: string): Promise<string>;
  /** What the node has logged before the latest result. */
  log(): string;
}

/** An Erlang node with the probe as a permanent application. `settings` are Erlang terms; `before` runs first. */
export async function startBeamNode(
  ebin: string,
  socket: string,
  settings: Record<string, string | number | boolean> = {},
  { before = "ok", flags = [] as string[] } = {},
): Promise<BeamNode> {
  const environment = Object.entries(settings).flatMap(([key, value]) => ["-proctrail_probe", key, String(value)]);
  const program = startProgram(["erl", ...flags, "-noshell", "-pa", ebin, ...environment, "-s", "shop", "main"], {
    PROCTRAIL_PROBE_SOCKET: socket,
    ERL_CRASH_DUMP_SECONDS: "0",
  });
  let log = "";
  const run = async (expressions: string) => {
    program.child.stdin!.write(`${expressions.replaceAll("\n", " ")}.\n`);
    for (;;) {
      const line = await program.readLine().catch((error) => Promise.reject(new Error(`${error.message}\n${log}`)));
      if (line.startsWith("=> ")) return line.slice(3);
      log += `${line}\n`;
    }
  };
  await run(`${before}, {ok, _} = application:ensure_all_started(proctrail_probe, permanent)`);
  return { ...program, run, log: () => log };
}
