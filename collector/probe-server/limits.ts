/** What the collector takes from probes, as docs/probe-protocol.md describes it. */
export const LIMITS = {
  connections: 128,
  lineBytes: 256 * 1024,
  /** Per connection. The bursts take in what a probe and the kernel queued while the collector was away. */
  linesPerS: 20,
  lineBurst: 500,
  bytesPerS: 256 * 1024,
  byteBurst: 1024 * 1024,
  /** For all connections together. */
  totalBytesPerS: 1024 * 1024,
  totalByteBurst: 4 * 1024 * 1024,
  /** Per process. */
  eventsPerS: 2,
  eventBurst: 100,
  metricRows: 300,
  beamProcesses: 100,
  statuses: 10,
  conditions: 20,
  metricNames: 200,
  labelsPerMetric: 300,
  labels: 2000,
  nameWindowS: 600,
  /** Per tick, for all processes together. */
  tickMetricRows: 3000,
  tickBeamProcesses: 500,
} as const;

/** Bounds the distinct names that one process may use within a window, since each is stored for good. */
export class NameBudget {
  readonly #labelsByMetric = new Map<string, Set<string>>();
  #labelCount = 0;
  #ageS = 0;

  admits({ metric, label }: { metric: string; label: string }): boolean {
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
