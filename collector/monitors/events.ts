import { TokenBucket } from "../limits/token-bucket.js";
import type { ProcessInfo, Tick, TickEvent } from "../model/tick.js";

const BURST_EVENTS = 20;
const REFILL_S = 30;

/** What an event says, and about whom. */
export interface Notice {
  readonly process: ProcessInfo | null;
  readonly message: string;
  readonly detail: TickEvent["detail"];
}

export function findProcess(tick: Tick, processId: number): ProcessInfo | undefined {
  return tick.processes.find((process) => process.processId === processId);
}

export function addEvent(tick: Tick, kind: string, { process, message, detail }: Notice): void {
  if (process && !findProcess(tick, process.processId)) tick.processes.push(process);
  tick.events.push({
    tsMs: tick.tsMs,
    kind,
    processId: process?.processId ?? null,
    message,
    detail: process ? { ...detail, pid: process.pid, name: process.name, app: process.app } : detail,
  });
}

/** Bounds a monitor's events to a burst and then a trickle, so that an incident cannot flood the log or the store. */
export class EventBudget {
  readonly #tokens = new TokenBucket(1 / REFILL_S, BURST_EVENTS);
  #refilledAtS = 0;

  /** Whether an event may be raised now; if so, it is counted. */
  take(nowS: number): boolean {
    // A long quiet time earns one burst, and no more.
    this.#tokens.refill(Math.min(nowS - this.#refilledAtS, BURST_EVENTS * REFILL_S));
    this.#refilledAtS = nowS;
    return this.#tokens.take();
  }
}
