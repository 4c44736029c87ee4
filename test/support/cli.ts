import { type ChildProcess, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export const BINARY = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

export interface CliOptions {
  /** Added to this process's environment, from which every `PROCTRAIL_*` variable is removed first. */
  env?: Record<string, string | undefined>;
  cwd?: string;
  /** A command that runs the binary, such as `["unshare", "--pid", "--fork"]`. */
  wrapper?: string[];
  /** The Node.js executable, if not the one that runs the tests. */
  node?: string;
  /** The entry point of another build of proctrail. */
  binary?: string;
}

interface CliResult {
  code: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

export interface RunningCli {
  child: ChildProcess;
  pid: number;
  exited: Promise<CliResult>;
  stderr(): string;
  /** The JSON log lines so far. */
  logs(): any[];
  /** The first log line, past or future, whose JSON matches. Rejects when the process ends without one. */
  waitForLog(pattern: RegExp, timeoutMs?: number): Promise<any>;
  /** Signals the process and waits for its end; kills it after 20 seconds. Safe to call twice. */
  stop(signal?: NodeJS.Signals): Promise<CliResult>;
}

/** Starts the built binary. */
export function startCli(
  args: string[],
  { env, cwd, wrapper = [], node = process.execPath, binary = BINARY }: CliOptions = {},
): RunningCli {
  if (!existsSync(BINARY)) throw new Error("dist/ is missing: run `npm run build` first");
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("PROCTRAIL_"));
  const [program, ...rest] = [...wrapper, node, binary, ...args];
  const child = spawn(program!, rest, {
    cwd,
    env: { ...Object.fromEntries(inherited), ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  const killOnExit = () => child.kill("SIGKILL");
  process.once("exit", killOnExit);
  let ended = false;
  const exited = new Promise<CliResult>((resolve, reject) => {
    child.once("error", reject);
    child.once("close", (code, signal) => {
      ended = true;
      process.off("exit", killOnExit);
      resolve({ code, signal, ...output });
    });
  });
  const logLines = () =>
    output.stderr
      .split("\n")
      .slice(0, -1)
      .filter((line) => line.startsWith("{"));

  return {
    child,
    pid: child.pid!,
    exited,
    stderr: () => output.stderr,
    logs: () => logLines().map((line) => JSON.parse(line)),
    async waitForLog(pattern, timeoutMs = 30_000) {
      for (const deadline = performance.now() + timeoutMs; ; await sleep(25)) {
        const line = logLines().find((candidate) => pattern.test(candidate));
        if (line) return JSON.parse(line);
        if (ended || performance.now() > deadline) throw new Error(`no log line matches ${pattern}:\n${output.stderr}`);
      }
    },
    stop(signal = "SIGTERM") {
      child.kill(signal);
      const timer = setTimeout(() => child.kill("SIGKILL"), 20_000);
      return exited.finally(() => clearTimeout(timer));
    },
  };
}

/** Runs the built binary to its end. */
export function runCli(args: string[], options?: CliOptions): Promise<CliResult> {
  return startCli(args, options).exited;
}

/** Runs a read command with `--json`, and throws unless it succeeds. */
export async function runCliJson(args: string[], options?: CliOptions): Promise<any> {
  const { code, stdout, stderr } = await runCli([...args, "--json"], options);
  if (code !== 0) throw new Error(`proctrail ${args.join(" ")} exited with ${code}:\n${stderr}`);
  return JSON.parse(stdout);
}

/** Starts `proctrail run`. Pass `--data-dir`, so that the test leaves the user's own history alone. */
export function startCollector(args: string[], options?: CliOptions): RunningCli {
  return startCli(["run", ...args], options);
}
