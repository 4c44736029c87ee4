import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const START_MS = 120_000;
const STOP_MS = 30_000;
const POLL_MS = 100;

/** When the process started, which tells it from a later one with the same pid. Empty if it is gone or a zombie. */
function birthOf(pid) {
  if (process.platform !== "linux") return spawnSync("ps", ["-o", "lstart=", "-p", `${pid}`]).stdout.toString();
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, "latin1").split(") ").at(-1).split(" ");
    return fields[0] === "Z" ? "" : fields[19];
  } catch {
    return "";
  }
}

/** A process that outlives this script, with its pid and its log in `directory`. */
export class Background {
  constructor(directory, name) {
    this.name = name;
    this.pidFile = join(directory, `${name}.pid`);
    this.logFile = join(directory, `${name}.log`);
  }

  get pid() {
    if (!existsSync(this.pidFile)) return undefined;
    const { pid, birth } = JSON.parse(readFileSync(this.pidFile, "utf8"));
    return birth && birthOf(pid) === birth ? pid : undefined;
  }

  get log() {
    return readFileSync(this.logFile, "utf8");
  }

  /** Starts it unless it runs, and waits until `isReady`. */
  async start([program, ...args], env, isReady) {
    if (this.pid === undefined) {
      const log = openSync(this.logFile, "w");
      const child = spawn(program, args, { env, detached: true, stdio: ["ignore", log, log] });
      await once(child, "spawn");
      writeFileSync(this.pidFile, JSON.stringify({ pid: child.pid, birth: birthOf(child.pid) }));
      closeSync(log);
      child.unref();
    }
    for (const end = performance.now() + START_MS; !(await isReady()); await sleep(POLL_MS)) {
      if (this.pid === undefined || performance.now() > end) {
        const tail = this.log.trim().split("\n").slice(-5).join("\n");
        throw new Error(`The ${this.name} process did not come up. From ${this.logFile}:\n${tail}`);
      }
    }
  }

  /** Resolves to whether it was running. */
  async stop() {
    const { pid } = this;
    if (pid !== undefined) process.kill(pid, "SIGTERM");
    for (const end = performance.now() + STOP_MS; this.pid !== undefined; await sleep(POLL_MS)) {
      if (performance.now() > end) process.kill(pid, "SIGKILL");
    }
    rmSync(this.pidFile, { force: true });
    return pid !== undefined;
  }
}
