import type { ProcessInfo, Tick, TickEvent } from "../model/tick.js";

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
