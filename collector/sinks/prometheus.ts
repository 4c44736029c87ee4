import type { Sink } from "../delivery/sink.js";
import type { Row } from "../model/fields.js";
import { columnName, type Series } from "../model/fields.js";
import { APP_SERIES } from "../model/series/app.js";
import { COLLECTOR_SERIES } from "../model/series/collector.js";
import { HOST_SERIES } from "../model/series/host.js";
import type { Tick } from "../model/tick.js";

type Labels = Record<string, string>;

/** An application's counters outlast a restart or a spell in the `other` row, but not for ever. */
const FORGET_APP_AFTER_S = 600;

// Prometheus keeps the suffix _count for histograms.
const COUNT_NAMES: Record<string, string> = {
  processCount: "processes",
  fdCount: "open_fds",
  runningCount: "running_processes",
  sleepingCount: "sleeping_processes",
  blockedCount: "blocked_processes",
  stoppedCount: "stopped_processes",
  zombieCount: "zombie_processes",
};

interface Metric {
  readonly field: string;
  readonly name: string;
  readonly help: string;
  /** A rate or a sum becomes a counter, so that nothing between two scrapes is missed. */
  readonly kind: "rate" | "sum" | "gauge";
}

function metricsOf(prefix: string, series: Series): Metric[] {
  return Object.entries(series.fields).flatMap(([field, { merge, unit, meaning }]): Metric[] => {
    // Growth can be negative, and is what deriv() makes of the memory gauge.
    if (merge === "peak" || unit === "text" || field === "growthBytesPerS") return [];
    const column = `proctrail_${prefix}_${COUNT_NAMES[field] ?? columnName(field)}`;
    if (merge === "rate" || merge === "sum") {
      const name = `${column.replace(/_cores$/, "_seconds").replace(/_per_s$/, "")}_total`;
      return [{ field, name, help: meaning.replace("cpu_cores", "the CPU"), kind: merge }];
    }
    return [{ field, name: column.replace(/_share$/, "_ratio").replace(/_count$/, "s"), help: meaning, kind: "gauge" }];
  });
}

/** The current value of each metric for one set of labels. */
class Values {
  readonly byMetric = new Map<Metric, number>();
  absentS = 0;

  add(metrics: readonly Metric[], row: Row, intervalS: number): void {
    this.absentS = 0;
    for (const metric of metrics) {
      const value = row[metric.field] as number | null;
      if (metric.kind === "gauge") {
        if (value === null) this.byMetric.delete(metric);
        else this.byMetric.set(metric, value);
      } else if (value !== null) {
        const increase = Math.max(0, metric.kind === "rate" ? value * intervalS : value);
        this.byMetric.set(metric, (this.byMetric.get(metric) ?? 0) + increase);
      }
    }
  }
}

/** Keeps the host's, the applications' and the collector's figures for `/metrics`. Processes would be too many series. */
export class PrometheusSink implements Sink {
  readonly name = "prometheus";
  readonly liveOnly = true;
  readonly #hostMetrics = metricsOf("host", HOST_SERIES);
  readonly #collectorMetrics = metricsOf("collector", COLLECTOR_SERIES);
  readonly #appMetrics = metricsOf("app", APP_SERIES);
  readonly #own = new Values();
  readonly #apps = new Map<string, Values>();
  readonly #eventCounts = new Map<string, number>();
  #latest: Pick<Tick, "origin" | "tsMs"> | null = null;

  async write(ticks: readonly Tick[]): Promise<void> {
    for (const { origin, tsMs, intervalS, hostSample, collectorSample, appSamples, events } of ticks) {
      this.#latest = { origin, tsMs };
      this.#own.add(this.#hostMetrics, hostSample, intervalS);
      this.#own.add(this.#collectorMetrics, collectorSample, intervalS);
      for (const values of this.#apps.values()) values.absentS += intervalS;
      for (const row of appSamples) {
        if (!this.#apps.has(row.app)) this.#apps.set(row.app, new Values());
        this.#apps.get(row.app)?.add(this.#appMetrics, row, intervalS);
      }
      for (const [app, values] of this.#apps) if (values.absentS > FORGET_APP_AFTER_S) this.#apps.delete(app);
      for (const { kind } of events) this.#eventCounts.set(kind, (this.#eventCounts.get(kind) ?? 0) + 1);
    }
  }

  /** The page for one scrape. The library is loaded by the first, so that health checks alone do not pay for it. */
  async render(): Promise<{ contentType: string; body: string }> {
    const { Counter, Gauge, Registry } = await import("prom-client");
    const registry = new Registry();
    const record = ({ name, help, kind }: Omit<Metric, "field">, labels: Labels, value: number) => {
      const settings = { name, help, labelNames: Object.keys(labels), registers: [registry] };
      const metric = registry.getSingleMetric(name) ?? (kind === "gauge" ? new Gauge(settings) : new Counter(settings));
      if (metric instanceof Gauge) metric.set(labels, value);
      else if (metric instanceof Counter) metric.inc(labels, value);
    };
    for (const [metric, value] of this.#own.byMetric) record(metric, {}, value);
    for (const [app, { byMetric, absentS }] of this.#apps) {
      for (const [metric, value] of byMetric) {
        if (metric.kind !== "gauge" || absentS === 0) record(metric, { app }, value);
      }
    }
    for (const [kind, count] of this.#eventCounts) {
      record(
        { name: "proctrail_events_total", help: "Events of the monitors and probes.", kind: "sum" },
        { kind },
        count,
      );
    }
    if (this.#latest) {
      const { origin, tsMs } = this.#latest;
      const labels = { host: origin.host, version: origin.collectorVersion };
      record({ name: "proctrail_info", help: "The collector's host name and version.", kind: "gauge" }, labels, 1);
      const name = "proctrail_last_tick_timestamp_seconds";
      record({ name, help: "When the newest sample was taken.", kind: "gauge" }, {}, tsMs / 1000);
    }
    return { contentType: registry.contentType, body: await registry.metrics() };
  }
}
