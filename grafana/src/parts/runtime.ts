// What the dashboards of both probes share.
import type { Builder } from "@grafana/grafana-foundation-sdk/cog";
import type { Panel } from "@grafana/grafana-foundation-sdk/dashboard";
import { cell, linkTo } from "./links.js";
import { PROCESS, PROCESS_KEYS } from "./process-columns.js";
import type { BreakdownQuery, LinesQuery } from "./series-sql.js";
import { absentAsZero, FROM, HOST, ofProcess, PROCESS_ID, quoteList, TO } from "./sql.js";
import { table } from "./table.js";
import { processVariables, type Variable } from "./variables.js";

export const NO_REPORT = "The probe sent nothing in this range.";

type Runtime = "node" | "beam";
type RuntimePage = "node-runtime" | "erlang-top" | "otp-applications";

const HOW_TO_PROBE: Record<Runtime, string> = {
  node: "No Node probe reported from this host in this range. Start one with: node --import proctrail/probe app.js",
  beam: "No BEAM probe reported from this host in this range. Add the OTP application proctrail_probe to a node.",
};

/** Lines of unlabelled metrics, by name. A maximum stays a maximum when samples are merged. */
export function metricLines(metrics: Readonly<Record<string, string>>): LinesQuery {
  const lines = Object.entries(metrics).map(([name, metric]) => {
    const column = metric.includes("_max_") ? "peak_value" : "value";
    return [name, `max(${column}) FILTER (WHERE metric = '${metric}')`];
  });
  const wanted = quoteList(Object.values(metrics));
  return {
    from: `${ofProcess("runtime")} WHERE metric IN (${wanted}) GROUP BY ts, step_s, interval_s`,
    lines: Object.fromEntries(lines),
  };
}

/** A line for each label of a metric. A probe leaves out the labels that have nothing to show. */
export function metricParts(metric: string, value = absentAsZero("value")): BreakdownQuery {
  return { from: `${ofProcess("runtime")} WHERE metric = '${metric}'`, series: "label", value };
}

function probed(runtime: Runtime): string {
  return `p.runtime = '${runtime}' AND p.first_seen_at <= ${TO} AND coalesce(p.ended_at >= ${FROM}, true)`;
}

const LIVE_AND_NEW_FIRST = "p.ended_at DESC NULLS FIRST, p.first_seen_at DESC";

export function runtimeVariables(runtime: Runtime): Variable[] {
  const newest = `SELECT process_id FROM proctrail.processes p WHERE p.host = ${HOST} AND ${probed(runtime)}
    ORDER BY ${LIVE_AND_NEW_FIRST} LIMIT 1`;
  const hostsWithProbes = `SELECT host FROM proctrail.processes p WHERE ${probed(runtime)}`;
  return processVariables(newest, "the host's newest process with a probe", hostsWithProbes);
}

export function runtimePicker(runtime: Runtime, page: RuntimePage): Builder<Panel> {
  const isShown = `p.process_id = ${PROCESS_ID}`;
  const toThisPage = linkTo(page, { process: cell("id") }, { title: "Show this one" });
  return table({
    title: "Processes with a probe",
    description: "Those of this host in the range. Click a name to show it here, or a pid for the system's view of it.",
    columns: [
      { title: "Shown", sql: `CASE WHEN ${isShown} THEN 'below' END`, unit: "text", width: 90 },
      { ...PROCESS.name, link: toThisPage },
      PROCESS.pid,
      PROCESS.app,
      { title: "Started", sql: "p.started_at", unit: "time" },
      { title: "Ended", sql: "p.ended_at", unit: "time" },
      PROCESS.command,
    ],
    hidden: PROCESS_KEYS,
    from: `proctrail.processes p WHERE p.host = ${HOST} AND (${isShown} OR ${probed(runtime)})
      ORDER BY ${isShown} DESC, ${LIVE_AND_NEW_FIRST} LIMIT 100`,
    whenEmpty: HOW_TO_PROBE[runtime],
  });
}

interface ShareTableOptions {
  readonly title: string;
  readonly description: string;
  readonly metric: string;
  /** A metric that the probe always reports, and that so tells for how long it did. */
  readonly heartbeat: string;
  readonly whenEmpty: string;
}

/** The labels of a metric that is a share, as means over the time in which the probe reported. */
export function shareTable({ metric, heartbeat, ...texts }: ShareTableOptions): Builder<Panel> {
  return table({
    ...texts,
    columns: [
      { title: "Function", sql: "label", unit: "text" },
      { title: "Mean", sql: "mean", unit: "share", bar: true },
      { title: "Peak", sql: "peak_value", unit: "share" },
    ],
    from: `(SELECT metric, label, peak_value, value * recorded_s / max(recorded_s) OVER () AS mean
        FROM ${ofProcess("runtime", "summary")} WHERE metric IN (${quoteList([metric, heartbeat])})) AS shares
      WHERE metric = '${metric}' ORDER BY mean DESC, label LIMIT 50`,
  });
}
