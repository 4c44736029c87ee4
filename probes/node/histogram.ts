const BUCKETS_PER_DOUBLING = 16;
const LOWEST_EXPONENT = -24;
const BUCKET_COUNT = 72 * BUCKETS_PER_DOUBLING;

export interface Summary {
  readonly mean: number;
  readonly p50: number;
  readonly p99: number;
  readonly max: number;
}

/** Fixed in size, and without an allocation per value. From 6e-8 to 2e14, a quantile is within 2.2% of the truth. */
export class Histogram {
  count = 0;
  readonly #buckets = new Uint32Array(BUCKET_COUNT);
  #sum = 0;
  #max = 0;

  /** The value must be finite and not negative. It stands for `weight` values, a whole number. */
  record(value: number, weight = 1): void {
    const position = (Math.log2(value) - LOWEST_EXPONENT) * BUCKETS_PER_DOUBLING;
    const bucket = position > 0 ? Math.min(position | 0, BUCKET_COUNT - 1) : 0;
    this.#buckets[bucket] = (this.#buckets[bucket] as number) + weight;
    this.count += weight;
    this.#sum += value * weight;
    if (value > this.#max) this.#max = value;
  }

  /** Sums up what was recorded, and starts afresh. Null when nothing was. */
  take(): Summary | null {
    if (this.count === 0) return null;
    const summary = {
      mean: this.#sum / this.count,
      p50: this.#quantile(0.5),
      p99: this.#quantile(0.99),
      max: this.#max,
    };
    this.#buckets.fill(0);
    this.count = 0;
    this.#sum = 0;
    this.#max = 0;
    return summary;
  }

  #quantile(share: number): number {
    let wanted = Math.ceil(share * this.count);
    if (wanted === this.count) return this.#max;
    let bucket = -1;
    while (wanted > 0 && bucket < BUCKET_COUNT - 1) wanted -= this.#buckets[++bucket] as number;
    return bucket === 0 ? 0 : Math.min(2 ** ((bucket + 0.5) / BUCKETS_PER_DOUBLING + LOWEST_EXPONENT), this.#max);
  }
}
