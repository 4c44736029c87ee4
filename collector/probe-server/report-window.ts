import { rowBuilder } from "../model/fields.js";
import {
  BEAM_PROCESS_SERIES,
  type BeamProcessSample,
  RUNTIME_SERIES,
  type RuntimeSample,
} from "../model/series/runtime.js";
import { LIMITS } from "./limits.js";
import type { BeamProcess, Report } from "./messages.js";

const runtimeSample = rowBuilder(RUNTIME_SERIES);
const beamProcessSample = rowBuilder(BEAM_PROCESS_SERIES);

// A row of such a metric that a report leaves out was zero; of any other, unknown.
const FLOW = /_(per_s|share)$/;
const MAXIMUM = /_max(_[a-z]+)?$/;

interface MetricTotal {
  readonly metric: string;
  readonly label: string;
  weightedSum: number;
  knownS: number;
  highest: number;
}

interface ProcessTotal {
  newest: BeamProcess;
  reductions: number | null;
  growthBytes: number | null;
}

export interface ProbeRows {
  readonly runtimeSamples: RuntimeSample[];
  readonly beamProcessSamples: BeamProcessSample[];
}

/** Combines the reports that arrive within one tick, weighted by the time that each covers. */
export class ReportWindow {
  readonly #metrics = new Map<string, MetricTotal>();
  readonly #processes = new Map<string, ProcessTotal>();
  #coveredS = 0;

  add({ intervalS, measurements, beamProcesses }: Report): void {
    this.#coveredS += intervalS;
    // Cleaning can make two labels equal, and so can a careless probe.
    const seen = new Set<string>();
    for (const { metric, label, value } of measurements) {
      const key = `${metric} ${label}`;
      const total = this.#metrics.get(key);
      if (total) {
        total.weightedSum += value * intervalS;
        if (!seen.has(key)) total.knownS += intervalS;
        total.highest = Math.max(total.highest, value);
      } else if (this.#metrics.size < LIMITS.metricRows) {
        this.#metrics.set(key, { metric, label, weightedSum: value * intervalS, knownS: intervalS, highest: value });
      }
      seen.add(key);
    }
    for (const row of beamProcesses) {
      const total = this.#processes.get(row.beamPid) ?? { newest: row, reductions: null, growthBytes: null };
      total.newest = row;
      if (row.reductionsPerS != null) total.reductions = (total.reductions ?? 0) + row.reductionsPerS * intervalS;
      if (row.growthBytesPerS != null) total.growthBytes = (total.growthBytes ?? 0) + row.growthBytesPerS * intervalS;
      if (this.#processes.size < LIMITS.beamProcesses) this.#processes.set(row.beamPid, total);
    }
  }

  toRows(processId: number, runtime: string): ProbeRows {
    const perS = (amount: number | null): number | null => (amount === null ? null : amount / this.#coveredS);
    return {
      runtimeSamples: Array.from(this.#metrics.values(), (total) =>
        runtimeSample({ processId, runtime, metric: total.metric, label: total.label, value: this.#valueOf(total) }),
      ),
      beamProcessSamples: Array.from(this.#processes.values(), ({ newest, reductions, growthBytes }) =>
        beamProcessSample({
          ...newest,
          processId,
          reductionsPerS: perS(reductions),
          growthBytesPerS: perS(growthBytes),
        }),
      ),
    };
  }

  #valueOf({ metric, weightedSum, knownS, highest }: MetricTotal): number {
    if (MAXIMUM.test(metric)) return highest;
    const mean = weightedSum / (FLOW.test(metric) ? this.#coveredS : knownS);
    // Whole numbers are stored exactly, so weighing must not turn one into a fraction that is then shortened.
    return Math.abs(mean - highest) <= Math.abs(highest) * 1e-12 ? highest : mean;
  }
}
