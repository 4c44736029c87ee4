import type { Dashboard } from "@grafana/grafana-foundation-sdk/dashboard";
import { eventAnnotations, eventsTable } from "../parts/events.js";
import { breakdown } from "../parts/graph.js";
import { dashboard, strip } from "../parts/layout.js";
import { CLICKED_SERIES, cell, linkTo, momentLink } from "../parts/links.js";
import { PROCESS, PROCESS_KEYS } from "../parts/process-columns.js";
import { type BreakdownQuery, LEADER_COUNT } from "../parts/series-sql.js";
import { FROM, TO } from "../parts/sql.js";
import { openConditions, SILENCE_S, STATUS_LEVELS } from "../parts/status.js";
import { type Column, table } from "../parts/table.js";

const fromGraph = { host: CLICKED_SERIES, clicked_on: "fleet" };
const hostColumn: Column = {
  title: "Host",
  sql: "host",
  unit: "text",
  width: 200,
  link: linkTo("process-top", { host: cell("Host") }),
};

/** The leaders are picked from the rollups, so that only their samples are read, however large the fleet. */
function leadingHosts(value: string): BreakdownQuery {
  const leaders = `SELECT host AS leader FROM proctrail.host_series(NULL, ${FROM}, ${TO}, 300)
    GROUP BY 1 ORDER BY max(${value}) DESC NULLS LAST, 1 LIMIT ${LEADER_COUNT}`;
  const step = `proctrail.series_step(NULL, ${FROM}, ${TO})`;
  return {
    from: `(${leaders}) AS picked, proctrail.host_series(leader, ${FROM}, ${TO}, ${step})`,
    series: "host",
    value,
  };
}

const hosts = () =>
  table({
    title: "Hosts",
    description: "Last seen and status are as of now; the figures are from the end of the range. Trouble comes first.",
    columns: [
      hostColumn,
      { title: "Status", sql: "level", unit: "text", width: 100, mapping: STATUS_LEVELS },
      {
        title: "Last seen",
        sql: "last_seen_at",
        unit: "age",
        link: linkTo("collector-health", { host: cell("Host") }),
      },
      { title: "CPU", sql: "cpu_cores / nullif(cpu_count, 0)", unit: "share", bar: true, thresholds: [0.7, 0.9] },
      { title: "CPUs", sql: "cpu_count", unit: "count" },
      {
        title: "Memory",
        sql: "memory_used_bytes::float8 / nullif(memory_total_bytes, 0)",
        unit: "share",
        bar: true,
        thresholds: [0.8, 0.95],
      },
      { title: "RAM", sql: "memory_total_bytes", unit: "bytes" },
      { title: "Processes", sql: "process_count", unit: "count", width: 100 },
      { title: "Events", sql: "event_count", unit: "count" },
      { title: "Status text", sql: "status_text", unit: "text" },
    ],
    from: `proctrail.fleet_overview(${FROM}, ${TO}),
      LATERAL (SELECT CASE WHEN extract(epoch FROM now() - received_at) > ${SILENCE_S} THEN 'silent'
        ELSE coalesce(status, 'up') END AS level) AS judged
      ORDER BY received_at < now() - interval '1 day', array_position('{down,silent,degraded,up}'::text[], level),
        cpu_cores / nullif(cpu_count, 0) DESC NULLS LAST, host`,
    whenEmpty: "No collector has reported yet. Start one with: proctrail run",
  });

const cpu = () =>
  breakdown({
    title: "Peak CPU",
    description: "The ten hosts that came closest to using all their CPUs. Each point is the busiest sample behind it.",
    unit: "share",
    ...leadingHosts("peak_cpu_cores / nullif(cpu_count, 0)"),
    link: momentLink("cpu", fromGraph),
  });

const memory = () =>
  breakdown({
    title: "Peak memory",
    description:
      "The ten hosts that came closest to using all their memory. Each point is the fullest sample behind it.",
    unit: "share",
    ...leadingHosts("peak_memory_used_bytes::float8 / nullif(memory_total_bytes, 0)"),
    link: momentLink("memory", fromGraph),
  });

const topProcesses = () =>
  table({
    title: "Top processes",
    description: "The busiest processes of all hosts at the end of the range. Children are those that have exited.",
    columns: [
      hostColumn,
      PROCESS.pid,
      PROCESS.name,
      PROCESS.app,
      PROCESS.cpu,
      PROCESS.children,
      PROCESS.memory,
      PROCESS.read,
      PROCESS.write,
      PROCESS.command,
    ],
    hidden: PROCESS_KEYS,
    from: `proctrail.top_processes(NULL, NULL, ${TO}, 'cpu', 30) AS p ORDER BY rank`,
    whenEmpty: "No host has a sample at the end of this range.",
  });

const alarms = () =>
  table({
    title: "Open alarms",
    description: "Conditions that a monitor or a probe has raised and not cleared, as of now.",
    columns: [
      { title: "Since", sql: "ts", unit: "time" },
      hostColumn,
      { title: "Kind", sql: "kind", unit: "text", width: 150 },
      { ...PROCESS.name, title: "Process", sql: "name" },
      { title: "Message", sql: "message", unit: "text" },
    ],
    hidden: { host_name: "host", id: "coalesce(process_id::text, 'none')" },
    from: `${openConditions("true")} ORDER BY ts DESC LIMIT 200`,
    whenEmpty: "No alarm is open.",
  });

export function fleet(): Dashboard {
  return dashboard("fleet", {
    description: "All hosts. Click a host, a point on a graph or a process.",
    variables: [],
    annotations: eventAnnotations("true", { withHost: true }),
    top: [
      strip(7, hosts()),
      strip(7, cpu(), memory()),
      strip(11, topProcesses()),
      strip(5, alarms()),
      strip(9, eventsTable("true", { withHost: true })),
    ],
  });
}
