import { Allowance } from "../limits/token-bucket.js";

const BURST_EVENTS = 20;
const REFILL_S = 30;

/** Bounds a monitor's events to a burst and then a trickle, so that an incident cannot flood the log or the store. */
export class EventBudget {
  readonly #allowance = new Allowance(1 / REFILL_S, BURST_EVENTS);
  #refilledAtS = 0;

  /** Whether an event may be raised now; if so, it is counted. */
  take(nowS: number): boolean {
    // A long quiet time earns one burst, and no more.
    this.#allowance.refill(Math.min(nowS - this.#refilledAtS, BURST_EVENTS * REFILL_S));
    this.#refilledAtS = nowS;
    return this.#allowance.take();
  }
}
