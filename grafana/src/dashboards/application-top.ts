import type { Dashboard } from "@grafana/grafana-foundation-sdk/dashboard";
import { eventAnnotations, OF_HOST } from "../parts/events.js";
import { breakdown, peakOver } from "../parts/graph.js";
import { dashboard, strip } from "../parts/layout.js";
import { CLICKED_SERIES, linkTo, momentLink } from "../parts/links.js";
import { PROCESS } from "../parts/process-columns.js";
import { absentAsZero, FROM, HOST, ofHost, TO } from "../parts/sql.js";
import { table } from "../parts/table.js";
import { hostList, RANKING, RANKINGS, rankingList } from "../parts/variables.js";

const byApp = {
  from: ofHost("app"),
  series: "app",
  stacked: true,
  seriesLink: linkTo("application-history", { app: CLICKED_SERIES }, { title: "This application and its processes" }),
};

const cpu = () =>
  breakdown({
    ...byApp,
    title: "CPU",
    description:
      "Each application with its exited children. Unattributed is CPU of no visible process, such as interrupts; " +
      "with it the stack is the host's CPU. Host peak is the busiest sample behind a point.",
    unit: "cores",
    value: "cpu_cores",
    link: momentLink("cpu"),
    beside: {
      from: ofHost("host"),
      lines: { Unattributed: "unattributed_cpu_cores" },
      peaks: { "Host peak": peakOver("peak_cpu_cores", "cpu_cores") },
    },
  });

const memory = () =>
  breakdown({
    ...byApp,
    title: "Memory",
    description: "The private memory of each application's processes plus the largest shared part among them.",
    unit: "bytes",
    value: absentAsZero("memory_bytes"),
    link: momentLink("memory"),
  });

const disk = () =>
  breakdown({
    ...byApp,
    title: "Disk",
    description: "Read plus written, by the processes whose I/O the collector may read.",
    unit: "bytesPerS",
    value: "read_bytes_per_s + write_bytes_per_s",
    link: momentLink("io"),
    whenEmpty: "No I/O could be read. See: proctrail doctor",
  });

const processCount = () =>
  breakdown({
    ...byApp,
    title: "Processes",
    description: "All the processes of each application, recorded or not.",
    unit: "count",
    value: absentAsZero("process_count"),
    link: momentLink("cpu"),
  });

const applications = () =>
  table({
    title: "Applications",
    description: "Means and peaks over the range. Children is the part of Cores that exited children used.",
    columns: [
      { ...PROCESS.app, width: undefined },
      PROCESS.cpu,
      PROCESS.peakCpu,
      PROCESS.children,
      { ...PROCESS.memory, sql: "p.memory_bytes" },
      { ...PROCESS.peakMemory, sql: "p.peak_memory_bytes" },
      PROCESS.growth,
      PROCESS.read,
      PROCESS.write,
      PROCESS.backlog,
      PROCESS.descriptors,
      { title: "Processes", sql: "p.process_count", unit: "count", width: 100 },
      PROCESS.threads,
    ],
    hidden: { host_name: "p.host" },
    from: `proctrail.top_apps(${HOST}, ${FROM}, ${TO}, ${RANKING}, 200) AS p ORDER BY rank`,
    whenEmpty: "This host has no sample in this range.",
  });

export function applicationTop(): Dashboard {
  return dashboard("application-top", {
    description: "The totals of all processes of a host, by application.",
    variables: [hostList(), rankingList(RANKINGS)],
    annotations: eventAnnotations(OF_HOST),
    top: [strip(9, cpu()), strip(8, memory(), disk(), processCount()), strip(12, applications())],
  });
}
