import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";

export { IN_PID_NAMESPACE, isRoot } from "./namespaces.js";

/** A directory that is removed when the test ends. */
export function scratchDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), "proctrail-test-"));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

interface Workload {
  child: ChildProcess;
  pid: number;
  /** The next line that it prints. */
  nextLine(): Promise<string>;
  exited: Promise<unknown>;
}

/** Starts a process, which is killed with its children when the test ends. */
export function startWorkload(command: string[], options: SpawnOptions = {}): Workload {
  const child = spawn(command[0]!, command.slice(1), {
    detached: true,
    stdio: ["pipe", "pipe", "inherit"],
    ...options,
  });
  const exited = new Promise((resolve) => child.once("exit", resolve));
  onTestFinished(() => {
    try {
      process.kill(-child.pid!, "SIGKILL");
    } catch {
      // It has ended by itself.
    }
  });
  const lines = createInterface({ input: child.stdout! })[Symbol.asyncIterator]();
  return { child, pid: child.pid!, exited, nextLine: async () => (await lines.next()).value };
}

/** Runs JavaScript under a process name of its own, and resolves once it prints or has run. It stays alive. */
export async function startNode(
  name: string,
  code: string,
  args: string[] = [],
): Promise<Workload & { firstLine: string }> {
  const script = `require("fs").writeFileSync("/proc/self/comm", ${JSON.stringify(name)});
    setInterval(() => {}, 1e6); (async () => { ${code} })().then(() => console.log("ready"));`;
  const workload = startWorkload([process.execPath, "-e", script, "--", ...args]);
  return { ...workload, firstLine: await workload.nextLine() };
}

/** The kernel's own account of a process, in seconds, read without any of the product's code. */
export function kernelCpu(pid: number): { own: number; children: number } {
  const fields = readFileSync(`/proc/${pid}/stat`, "latin1").split(") ").at(-1)!.split(" ").map(Number);
  return { own: (fields[11]! + fields[12]!) / 100, children: (fields[13]! + fields[14]!) / 100 };
}
