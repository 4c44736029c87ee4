import type { Metrics } from "../../collector/probe-server/protocol.js";

/** Watches one side of the runtime. */
export interface Instrument {
  /** What it saw since the last call, `elapsedS` seconds ago. */
  collect(elapsedS: number): Metrics;
  stop(): void;
}

export function countInto(counts: Record<string, number>, label: string, amount: number): void {
  counts[label] = (counts[label] ?? 0) + amount;
}

export function perSecond(amounts: Record<string, number>, elapsedS: number): Record<string, number> {
  return Object.fromEntries(Object.entries(amounts).map(([label, amount]) => [label, amount / elapsedS]));
}
