import type { Tick } from "../model/tick.js";

/** Somewhere that ticks go. Delivery makes one call at a time, and never lets the sampler wait for it. */
export interface Sink {
  readonly name: string;
  /** For a sink that shows only the present: a tick that it misses is not kept for it. */
  readonly liveOnly?: boolean;
  /** Called before the first write and again after each failure. While it rejects, no tick is put in doubt. */
  connect?(): Promise<void>;
  /**
   * Takes all of the ticks or none. After a rejection the same ticks come again, so a sink that keeps history must
   * recognise one that it already has. Throw `RejectedTicksError` when no retry can succeed.
   */
  write(ticks: readonly Tick[]): Promise<void>;
  close?(): Promise<void>;
}

/** The sink is in order, but something in these ticks is not. Delivery finds the tick at fault and sets it aside. */
export class RejectedTicksError extends Error {}

/** The sink is certain that it took none of the ticks, as when it could not connect. Any other failure leaves doubt. */
export class NotDeliveredError extends Error {}
