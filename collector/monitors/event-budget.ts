const BURST_EVENTS = 20;
const REFILL_S = 30;

/** Bounds a monitor's events to a burst and then a trickle, so that an incident cannot flood the log or the store. */
export class EventBudget {
  #tokens = BURST_EVENTS;
  #refilledAtS = 0;

  /** Whether an event may be raised now; if so, it is counted. */
  take(nowS: number): boolean {
    this.#tokens = Math.min(BURST_EVENTS, this.#tokens + (nowS - this.#refilledAtS) / REFILL_S);
    this.#refilledAtS = nowS;
    if (this.#tokens < 1) return false;
    this.#tokens--;
    return true;
  }
}
