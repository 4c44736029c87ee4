import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { getPriority, setPriority } from "node:os";

const HAS_PROCESS_GROUPS = process.platform !== "win32";
const EXTRA_NICENESS = 5;

/** Starts a check's process in a group of its own, at a priority below the collector's. */
export function startChild(program: string, args: readonly string[], options: SpawnOptions): ChildProcess {
  const child = spawn(program, args, { ...options, detached: HAS_PROCESS_GROUPS, windowsHide: true });
  // A pipe fails only when the child is gone, and its exit says more about that.
  for (const stream of child.stdio ?? []) stream?.on("error", () => {});
  try {
    if (child.pid !== undefined) setPriority(child.pid, Math.min(19, getPriority() + EXTRA_NICENESS));
  } catch {
    // It has already ended, or changed its user.
  }
  return child;
}

/** Kills the child and all that it started. */
export function killGroup(child: ChildProcess): void {
  if (child.pid === undefined) return;
  try {
    if (HAS_PROCESS_GROUPS) process.kill(-child.pid, "SIGKILL");
    else child.kill("SIGKILL");
  } catch {
    // Nothing is left of the group, or what is left belongs to another user.
  }
}

export function isRunning(child: ChildProcess): boolean {
  return child.pid !== undefined && child.exitCode === null && child.signalCode === null;
}

/** Kills the child, and sees to it that one which does not die, as on a dead mount, cannot keep the collector alive. */
export function abandon(child: ChildProcess): void {
  if (isRunning(child)) killGroup(child);
  for (const stream of child.stdio ?? []) stream?.destroy();
  child.unref();
}

export function describeExit(code: number | null, signal: string | null): string {
  return signal === null ? `exited with code ${code}` : `was killed by ${signal}`;
}
