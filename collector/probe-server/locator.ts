import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { setTimeout as sleep, setImmediate as yieldToLoop } from "node:timers/promises";
import { attempt } from "../os/files.js";
import type { Identity } from "./messages.js";
import { startClockTicksOf } from "./protocol.js";

/** A pid as the proc root numbers it, or why there is none. */
export type Location = number | "unseen" | "ambiguous";

export interface Locator {
  locate(identity: Identity): Promise<Location>;
  /** Whether the pid still belongs to the process that was located. */
  isStill(pid: number, identity: Identity): boolean;
}

const PIDS_PER_SLICE = 100;
/** Searches rest this many times as long as they work, however often probes connect. */
const REST_FACTOR = 50;

/** For systems without /proc, which have no PID namespaces either. */
export const PLAIN_PID_LOCATOR: Locator = {
  locate: async ({ pid }) => pid,
  isStill: () => true,
};

/**
 * Finds a probe's process under a proc root. A process's start time and its innermost pid are the same from every PID
 * namespace, and anyone may read them; the namespace's own name settles a tie where we may read that too.
 */
export class ProcLocator implements Locator {
  readonly #procRoot: string;
  #nextSearch: Promise<Map<number, number[]>> | null = null;
  #rest: Promise<unknown> = Promise.resolve();

  constructor(procRoot: string) {
    this.#procRoot = procRoot;
  }

  async locate(identity: Identity): Promise<Location> {
    if (identity.startClockTicks === null) return "unseen";
    if (this.isStill(identity.pid, identity) && this.#isNamed(identity.pid, identity)) return identity.pid;
    const startedThen = (await this.#search()).get(identity.startClockTicks) ?? [];
    const [match, secondMatch] = startedThen.filter((pid) => this.#isNamed(pid, identity));
    return secondMatch === undefined ? (match ?? "unseen") : "ambiguous";
  }

  isStill(pid: number, identity: Identity): boolean {
    return this.#startClockTicks(pid) === identity.startClockTicks;
  }

  #isNamed(pid: number, identity: Identity): boolean {
    const status = attempt(() => readFileSync(`${this.#procRoot}/${pid}/status`, "latin1"));
    if (status === null) return false;
    const innermostPid = Number(/^NSpid:.*\s(\d+)$/m.exec(status)?.[1] ?? pid);
    if (innermostPid !== identity.pid) return false;
    const namespace = attempt(() => readlinkSync(`${this.#procRoot}/${pid}/ns/pid`));
    return namespace === null || identity.pidNamespace === null || namespace === identity.pidNamespace;
  }

  #startClockTicks(pid: number): number | null {
    return attempt(() => startClockTicksOf(readFileSync(`${this.#procRoot}/${pid}/stat`, "latin1")));
  }

  /** All pids by their start time in clock ticks. Probes that ask before a search begins share it. */
  #search(): Promise<Map<number, number[]>> {
    if (this.#nextSearch) return this.#nextSearch;
    const search = this.#rest.then(() => {
      this.#nextSearch = null;
      return this.#readAll();
    });
    this.#rest = search.then(({ workedMs }) => sleep(workedMs * REST_FACTOR, undefined, { ref: false }));
    this.#nextSearch = search.then(({ pidsByStart }) => pidsByStart);
    return this.#nextSearch;
  }

  async #readAll(): Promise<{ pidsByStart: Map<number, number[]>; workedMs: number }> {
    const before = process.cpuUsage();
    const pids = (attempt(() => readdirSync(this.#procRoot)) ?? []).map(Number).filter(Number.isInteger);
    const pidsByStart = new Map<number, number[]>();
    for (const [index, pid] of pids.entries()) {
      if (index % PIDS_PER_SLICE === 0) await yieldToLoop();
      const clockTicks = this.#startClockTicks(pid);
      if (clockTicks !== null && !pidsByStart.get(clockTicks)?.push(pid)) pidsByStart.set(clockTicks, [pid]);
    }
    const { user, system } = process.cpuUsage(before);
    return { pidsByStart, workedMs: (user + system) / 1000 };
  }
}
