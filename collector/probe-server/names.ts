import type { Measurement } from "./messages.js";
import { LIMITS } from "./protocol.js";

/** Bounds the distinct names that one process may use within a window, since each is stored for good. */
export class NameBudget {
  readonly #labelsByMetric = new Map<string, Set<string>>();
  #labelCount = 0;
  #ageS = 0;

  admits({ metric, label }: Measurement): boolean {
    let labels = this.#labelsByMetric.get(metric);
    if (labels?.has(label)) return true;
    if (this.#labelCount >= LIMITS.labels) return false;
    if (!labels) {
      if (this.#labelsByMetric.size >= LIMITS.metricNames) return false;
      labels = new Set();
      this.#labelsByMetric.set(metric, labels);
    }
    if (labels.size >= LIMITS.labelsPerMetric) return false;
    labels.add(label);
    this.#labelCount++;
    return true;
  }

  advance(elapsedS: number): void {
    this.#ageS += elapsedS;
    if (this.#ageS < LIMITS.nameWindowS) return;
    this.#labelsByMetric.clear();
    this.#labelCount = 0;
    this.#ageS = 0;
  }
}
