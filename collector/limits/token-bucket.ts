/** Its user refills it, so that it needs no clock and no timer. */
export class TokenBucket {
  readonly #perS: number;
  readonly #burst: number;
  #left: number;

  constructor(perS: number, burst: number) {
    this.#perS = perS;
    this.#burst = burst;
    this.#left = burst;
  }

  get isEmpty(): boolean {
    return this.#left < 1;
  }

  /** Takes one, if one is left. */
  take(): boolean {
    if (this.isEmpty) return false;
    this.#left--;
    return true;
  }

  /** Records what has been used already; it may leave a debt. */
  charge(amount: number): void {
    this.#left -= amount;
  }

  refill(elapsedS: number): void {
    const earned = this.#perS * elapsedS;
    // With long ticks, the burst alone would be less than the steady rate.
    this.#left = Math.min(this.#left + earned, Math.max(this.#burst, earned));
  }
}
