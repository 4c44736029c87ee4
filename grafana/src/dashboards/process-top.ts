import { type Dashboard, VariableHide } from "@grafana/grafana-foundation-sdk/dashboard";
import { eventAnnotations, eventsTable, OF_HOST } from "../parts/events.js";
import { dashboard, strip } from "../parts/layout.js";
import { type MomentOptions, moment, momentAnnotation } from "../parts/moment.js";
import { PROCESS, PROCESS_KEYS, WINDOW_COLUMNS } from "../parts/process-columns.js";
import { FROM, HOST, isEmpty, ofHost, TO } from "../parts/sql.js";
import { statusTable, statusTimeline } from "../parts/status.js";
import { table } from "../parts/table.js";
import { hostList, momentBox, RANKING, RANKINGS, rankingList, textBox } from "../parts/variables.js";
import * as host from "./host-graphs.js";

const MOMENT: MomentOptions = {
  busiestTick: (from, to) => `
    SELECT ts FROM proctrail.host_series(${HOST}, ${from}, ${to}, 0)
    ORDER BY CASE ${RANKING} WHEN 'memory' THEN peak_memory_used_bytes
      WHEN 'io' THEN disk_read_bytes_per_s + disk_write_bytes_per_s ELSE peak_cpu_cores END DESC NULLS LAST LIMIT 1`,
  lastTick: `
    SELECT coalesce(
      (SELECT ts FROM proctrail.host_summary(${HOST}, NULL, ${TO})),
      (SELECT ts FROM ${ofHost("host", "summary")}))`,
  // Graphs of all hosts have wider steps.
  stepHost: `CASE WHEN ${isEmpty("clicked_on")} THEN ${HOST} END`,
};

const processes = () =>
  table({
    title: "Processes",
    description:
      "What top would have shown at the end of the range, or at the point that you clicked on a graph. Children is " +
      "the CPU of children that have exited, and Waiting the time spent ready to run, both in cores.",
    columns: [
      PROCESS.pid,
      PROCESS.name,
      PROCESS.app,
      PROCESS.state,
      PROCESS.cpu,
      PROCESS.children,
      PROCESS.waiting,
      PROCESS.memory,
      PROCESS.growth,
      PROCESS.read,
      PROCESS.write,
      PROCESS.backlog,
      PROCESS.tcpIn,
      PROCESS.tcpOut,
      PROCESS.descriptors,
      PROCESS.threads,
      PROCESS.user,
      PROCESS.command,
    ],
    hidden: PROCESS_KEYS,
    from: `${moment(MOMENT)}, proctrail.top_processes(${HOST}, NULL, moment.ts, ${RANKING}, 200) AS p
      WHERE moment.ts IS NOT NULL ORDER BY rank`,
    whenEmpty: "This host has no sample in this range.",
  });

const summary = () =>
  table({
    title: "Host at the moment",
    description: "The sample that the process table shows: the last of the range, or the peak behind a clicked point.",
    columns: [
      { title: "Time", sql: "s.ts", unit: "time" },
      { title: "Cores", sql: "cpu_cores", unit: "cores" },
      { title: "CPUs", sql: "cpu_count", unit: "count", width: 70 },
      { title: "Memory", sql: "memory_used_bytes", unit: "bytes" },
      { title: "Processes", sql: "process_count", unit: "count", width: 100 },
    ],
    from: `${moment(MOMENT)}, proctrail.host_summary(${HOST}, NULL, moment.ts) AS s WHERE moment.ts IS NOT NULL`,
    whenEmpty: "This host has no sample in this range.",
  });

const leaders = () =>
  table({
    title: "Leaders of the whole range",
    description: "Means and peaks over the range, ended processes included. Time outside the top counts as nothing.",
    columns: [PROCESS.pid, PROCESS.name, PROCESS.app, ...WINDOW_COLUMNS],
    hidden: PROCESS_KEYS,
    from: `proctrail.top_processes(${HOST}, ${FROM}, ${TO}, ${RANKING}, 30) AS p ORDER BY rank`,
    whenEmpty: "This host has no sample in this range.",
  });

export function processTop(): Dashboard {
  return dashboard("process-top", {
    description: "One host. Click a point on a graph to see that moment's processes, and a process for its history.",
    variables: [
      hostList(),
      rankingList(RANKINGS),
      momentBox(),
      textBox("clicked_on", "Clicked on", "Set by the graphs of Fleet.").hide(VariableHide.HideVariable),
    ],
    annotations: [...eventAnnotations(OF_HOST), momentAnnotation(MOMENT)],
    top: [
      { ...strip(7, host.cpu(), host.memory(), host.disk()), widths: [10, 7, 7] },
      { ...strip(5, summary(), statusTable(moment(MOMENT))), widths: [10, 14] },
      strip(13, processes()),
    ],
    sections: [
      { title: "The whole range", strips: [strip(10, leaders()), strip(8, eventsTable(OF_HOST))] },
      {
        title: "More about the host",
        strips: [
          strip(7, host.load(), host.pressure(), host.network()),
          strip(7, host.processes(), host.trouble(), host.forks()),
        ],
      },
      {
        title: "Swap, container limits and status history",
        collapsed: true,
        strips: [strip(7, host.swap(), host.quota(), host.memoryLimit()), strip(6, statusTimeline())],
      },
    ],
  });
}
