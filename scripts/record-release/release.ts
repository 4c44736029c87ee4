import { type ChildProcess, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";

interface Manifest {
  name: string;
  bin: { proctrail: string };
  exports: Record<string, string | { types: string; default: string }>;
}

/** A built release, and its command line. */
export class Release {
  readonly directory: string;
  readonly manifest: Manifest;
  readonly #binary: string;

  constructor(directory: string) {
    this.directory = directory;
    this.manifest = JSON.parse(readFileSync(join(directory, "package.json"), "utf8"));
    this.#binary = join(directory, this.manifest.bin.proctrail);
  }

  /** Gives stdout, and rejects unless the command succeeds. */
  async run(args: string[]): Promise<string> {
    const options = { cwd: "/srv", maxBuffer: 2 ** 28 };
    return (await promisify(execFile)(process.execPath, [this.#binary, ...args], options)).stdout;
  }

  start(args: string[]): ChildProcess {
    return spawn(process.execPath, [this.#binary, ...args, "--log-level", "warn", "--log-format", "text"], {
      stdio: ["ignore", "ignore", "inherit"],
    });
  }

  /** A collector that takes no sample for an hour. It keeps the embedded server up, and delivers what is spooled. */
  startIdleCollector(args: string[]): ChildProcess {
    return this.start(["run", "--host", "idle", "--interval", "1h", "--maintenance-schedule", "off", ...args]);
  }
}

export async function stop(child: ChildProcess): Promise<void> {
  if (child.exitCode !== null) throw new Error(`${child.spawnargs.join(" ")} ended early, with ${child.exitCode}`);
  child.kill("SIGTERM");
  await once(child, "exit");
}

/** Tries again while `check` gives false or fails. */
export async function waitUntil(what: string, check: () => unknown): Promise<void> {
  for (const end = performance.now() + 60_000; performance.now() < end; await sleep(100)) {
    if (await (async () => check())().catch(() => false)) return;
  }
  throw new Error(`Gave up waiting until ${what}`);
}
