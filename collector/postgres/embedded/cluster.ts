import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ProctrailError } from "../../model/errors.js";
import type { Account } from "./account.js";
import { clusterName, isServerOf, livePid, readPostmaster } from "./postmaster.js";

/** A data directory of Postgres, and the means to run a server on it. */
export interface Cluster {
  readonly directory: string;
  readonly logFile: string;
  /** The directory of `postgres` and `initdb`. */
  readonly programs: string;
  readonly account: Account | undefined;
}

export const SUPERUSER = "postgres";
const POLL_MS = 20;
const MAX_LOG_BYTES = 1 << 20;
const LOG_LINES_SHOWN = 4;

/**
 * A child enters its directory before it gives up root, and these links lead there without passing through the parents.
 * So the server's account needs no way into a 0700 home, and never sees a path that is long or odd.
 */
const SHORTCUTS = process.platform === "linux" && fs.existsSync("/proc/self/cwd");

function run(cluster: Cluster, program: string, args: string[], options: SpawnOptions): ChildProcess {
  // Nothing else is passed on: PG* variables would steer the server, and the rest may hold secrets.
  const { PATH, SystemRoot } = process.env;
  const env = { PATH, SystemRoot, LC_ALL: "C", TZ: "UTC", PGDATA: SHORTCUTS ? "/proc/self/cwd" : cluster.directory };
  return spawn(join(cluster.programs, program), args, {
    ...cluster.account,
    ...options,
    cwd: cluster.directory,
    env: { ...env, ...options.env },
    // Ctrl-C must reach only the collector, which still has ticks to write.
    detached: true,
    windowsHide: true,
  });
}

function openLog({ logFile }: Cluster): { descriptor: number; failure(what: string): ProctrailError } {
  const size = () => fs.statSync(logFile, { throwIfNoEntry: false })?.size ?? 0;
  if (size() > MAX_LOG_BYTES) fs.renameSync(logFile, `${logFile}.old`);
  const start = size();
  return {
    descriptor: fs.openSync(logFile, "a", 0o600),
    failure(what) {
      const lines = fs.readFileSync(logFile).subarray(start).toString().trim().split("\n");
      const reason = lines.slice(-LOG_LINES_SHOWN).join(" ") || "it could not even log why, as when the disk is full";
      return new ProctrailError(
        `The embedded Postgres ${what}: ${reason}`,
        `See ${logFile}, and check the free space and the owner of the data directory.`,
      );
    },
  };
}

/** Creates the directory, which must not exist, with a superuser who needs `password`. */
export async function initCluster(cluster: Cluster, password: string, extraArguments: string[]): Promise<void> {
  const { directory, account } = cluster;
  const passwordFile = `${directory}.password`;
  fs.mkdirSync(directory, { mode: 0o700 });
  fs.writeFileSync(passwordFile, password, { mode: 0o600 });
  if (account) for (const path of [directory, passwordFile]) fs.chownSync(path, account.uid, account.gid);
  const log = openLog(cluster);
  const input = fs.openSync(passwordFile, "r");
  try {
    const args = [`--username=${SUPERUSER}`, "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"];
    args.push(`--pwfile=${SHORTCUTS ? "/proc/self/fd/0" : passwordFile}`, ...extraArguments);
    const [status] = await once(run(cluster, "initdb", args, { stdio: [input, "ignore", log.descriptor] }), "exit");
    if (status !== 0) throw log.failure("could not be set up");
  } finally {
    fs.closeSync(input);
    fs.closeSync(log.descriptor);
    fs.rmSync(passwordFile, { force: true });
  }
}

/** Resolves once the server accepts connections. It outlives this process unless it is stopped. */
export async function startServer(
  cluster: Cluster,
  settings: Record<string, string | number>,
  signal?: AbortSignal,
): Promise<void> {
  const { directory } = cluster;
  const all = { cluster_name: clusterName(directory), ...settings };
  const args = Object.entries(all).map(([name, value]) => `--${name}=${value}`);
  // Postgres takes any live process with the old pid for a running server, unless it is named here. That is safer
  // than removing the file, from which it also learns whether children of the old server still run.
  const oldPid = readPostmaster(directory)?.pid;
  const env = oldPid && !isServerOf(directory, oldPid) ? { PG_GRANDPARENT_PID: `${oldPid}` } : {};
  const log = openLog(cluster);
  const pidFileAge = () => fs.statSync(join(directory, "postmaster.pid"), { throwIfNoEntry: false })?.mtimeMs;
  const oldAge = pidFileAge();
  let child: ChildProcess;
  try {
    child = run(cluster, "postgres", args, { env, stdio: ["ignore", log.descriptor, log.descriptor] });
    await once(child, "spawn");
  } finally {
    fs.closeSync(log.descriptor);
  }
  child.unref();
  for (;;) {
    const postmaster = readPostmaster(directory);
    // In a restarted container the new server may get the very pid of the old one.
    if (postmaster?.ready && postmaster.pid === child.pid && pidFileAge() !== oldAge) return;
    if (child.exitCode !== null || child.signalCode !== null) throw log.failure("did not start");
    if (signal?.aborted) child.kill("SIGINT");
    await sleep(POLL_MS);
  }
}

/** Asks for a fast shutdown and waits for it. Resolves to false if the server is still there after `maxWaitMs`. */
export async function stopServer(cluster: Pick<Cluster, "directory">, maxWaitMs: number): Promise<boolean> {
  const pid = livePid(cluster.directory);
  if (pid === undefined) return true;
  try {
    process.kill(pid, "SIGINT");
  } catch {
    return !isServerOf(cluster.directory, pid);
  }
  for (const end = performance.now() + maxWaitMs; performance.now() < end; await sleep(POLL_MS)) {
    if (!isServerOf(cluster.directory, pid)) return true;
  }
  return false;
}
