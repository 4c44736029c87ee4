import type { NumericUnit } from "../model/units.js";
import { formatBytes, formatDuration } from "../text/format.js";

// The report's page inlines this module, so it imports nothing of Node's.

/** The runtime metrics to look at first, in that order. */
export const HEADLINE_METRICS: readonly string[] = [
  "event_loop_busy_share",
  "event_loop_delay_max_seconds",
  "heap_used_bytes",
  "gc_pause_max_seconds",
  "http_requests_per_s",
  "http_latency_p99_seconds",
  "scheduler_busy_share",
  "run_queue_count",
  "reductions_per_s",
  "process_count",
  "memory_bytes",
];

/** A probe's metric ends in its unit. */
export function unitOfMetric(metric: string): NumericUnit {
  if (metric.endsWith("_bytes_per_s")) return "bytesPerS";
  if (metric.endsWith("_per_s")) return "perS";
  if (metric.endsWith("_bytes")) return "bytes";
  if (metric.endsWith("_seconds")) return "seconds";
  if (metric.endsWith("_share")) return "share";
  return metric.endsWith("_count") ? "count" : "measure";
}

/** A value in human units. Cores go without a unit, which the heading gives. */
export function formatValue(unit: NumericUnit, value: number | null | undefined): string | null {
  if (value === null || value === undefined) return null;
  switch (unit) {
    case "cores":
      return value.toFixed(3);
    case "load":
      return value.toFixed(2);
    case "bytes":
      return formatBytes(Math.round(value));
    case "bytesPerS":
      return Math.round(value) === 0 ? "0" : `${formatBytes(value)}/s`;
    case "perS":
      return value === 0 ? "0" : `${formatCount(value)}/s`;
    case "share":
      return `${(value * 100).toFixed(1)}%`;
    case "seconds":
      return value < 0.01 ? `${Number((value * 1000).toPrecision(2))}ms` : formatDuration(value);
    default:
      return formatCount(value);
  }
}

function formatCount(value: number): string {
  const size = Math.abs(value);
  if (size < 100) return String(Number(value.toPrecision(3)));
  if (size < 1e5) return value.toFixed(0);
  const [divisor, suffix] = size < 999_500 ? [1e3, "k"] : size < 999_500_000 ? [1e6, "M"] : [1e9, "G"];
  return `${Number((value / divisor).toPrecision(3))}${suffix}`;
}

/** Below these a value is noise, and a chart should not stretch it to full height. */
export const NOISE_FLOORS: Readonly<Partial<Record<NumericUnit, number>>> = {
  cores: 0.05,
  bytes: 1024,
  bytesPerS: 16_384,
  share: 0.05,
  seconds: 0.02,
  count: 1,
  load: 1,
};
