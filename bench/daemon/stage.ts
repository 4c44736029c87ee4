import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { IN_PID_NAMESPACE, isRoot } from "../../test/support/namespaces.js";

export interface Running {
  /** As this process numbers it. */
  pid: number;
  stop(): Promise<void>;
}

export interface Stage {
  /** Starts a program among the shape's processes. */
  start(command: string[], options?: SpawnOptions): Promise<Running>;
  close(): Promise<void>;
}

async function onlyChildOf(parent: ChildProcess): Promise<number> {
  for (; parent.exitCode === null; await sleep(10)) {
    const pid = Number.parseInt(readFileSync(`/proc/${parent.pid}/task/${parent.pid}/children`, "utf8"), 10);
    if (pid) return pid;
  }
  throw new Error(`${parent.spawnargs.join(" ")} exited with ${parent.exitCode}`);
}

/** A PID namespace that holds the given load and nothing else. */
export async function openStage(steps: string[]): Promise<Stage> {
  if (!IN_PID_NAMESPACE) throw new Error("This user may not make a PID namespace. Run the benchmark as root.");
  const [unshare, ...rest] = [...IN_PID_NAMESPACE, "python3", fileURLToPath(new URL("shape.py", import.meta.url))];
  const holder = spawn(unshare!, [...rest, ...steps], { stdio: ["pipe", "pipe", "inherit"] });
  const ended = once(holder, "exit");
  await Promise.race([once(holder.stdout, "data"), ended]);
  const enter = [
    "-t",
    String(await onlyChildOf(holder)),
    "-p",
    "-m",
    ...(isRoot ? [] : ["-U", "--preserve-credentials"]),
  ];
  return {
    async start(command, options) {
      const outer = spawn("nsenter", [...enter, ...command], { stdio: "ignore", ...options });
      const exited = once(outer, "exit");
      const pid = await onlyChildOf(outer);
      return {
        pid,
        async stop() {
          if (outer.exitCode === null) process.kill(pid, "SIGTERM");
          await exited;
        },
      };
    },
    async close() {
      holder.stdin.end();
      await ended;
    },
  };
}

/** CPU of a process's living threads, from the scheduler's own nanosecond count. */
export function cpuMs(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`).map((tid) =>
    readFileSync(`/proc/${pid}/task/${tid}/schedstat`, "utf8"),
  );
  return threads.reduce((total, text) => total + Number.parseInt(text, 10), 0) / 1e6;
}

export function statusMiB(pid: number, field: "VmHWM" | "VmRSS"): number {
  return Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))![1]) / 1024;
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}
