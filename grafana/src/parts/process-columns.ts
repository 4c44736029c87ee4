// Columns of the tables that list processes. They read a row named `p`.
import { cell, linkTo } from "./links.js";
import { type Column, valueMap } from "./table.js";

const MIB = 2 ** 20;
const GIB = 2 ** 30;
const host = cell("host_name");
const toHistory = linkTo("process-history", { host, process: cell("id") });

export const PROCESS_STATES = valueMap({
  R: ["running", "green"],
  S: ["asleep", "blue"],
  I: ["idle", "blue"],
  D: ["blocked", "orange"],
  T: ["stopped", "yellow"],
  t: ["traced", "yellow"],
  Z: ["zombie", "red"],
});

const CPU_THRESHOLDS = [0.5, 0.9] as const;
const MEMORY_THRESHOLDS = [GIB, 4 * GIB] as const;
const DISK_THRESHOLDS = [10 * MIB, 100 * MIB] as const;
const BACKLOG_THRESHOLDS = [MIB / 16, MIB] as const;
const GROWTH_THRESHOLDS = [MIB / 4, 10 * MIB] as const;

/** What the links of these columns need. */
export const PROCESS_KEYS = { host_name: "p.host", id: "p.process_id" };

export const PROCESS = {
  pid: { title: "PID", sql: "p.pid", unit: "identifier", link: toHistory },
  name: { title: "Name", sql: "p.name", unit: "text", width: 150, link: toHistory },
  app: {
    title: "Application",
    sql: "p.app",
    unit: "text",
    width: 150,
    link: linkTo("application-history", { host, app: cell("Application") }),
  },
  user: { title: "User", sql: "p.username", unit: "text", width: 100 },
  state: { title: "State", sql: "p.state", unit: "text", width: 95, mapping: PROCESS_STATES },
  cpu: { title: "Cores", sql: "p.cpu_cores", unit: "cores", thresholds: CPU_THRESHOLDS },
  peakCpu: { title: "Peak cores", sql: "p.peak_cpu_cores", unit: "cores", width: 105, thresholds: CPU_THRESHOLDS },
  children: { title: "Children", sql: "p.child_cpu_cores", unit: "cores", thresholds: CPU_THRESHOLDS },
  waiting: { title: "Waiting", sql: "p.wait_cpu_cores", unit: "cores", thresholds: [0.1, 0.5] },
  memory: { title: "Memory", sql: "p.rss_bytes", unit: "bytes", thresholds: MEMORY_THRESHOLDS },
  peakMemory: {
    title: "Peak memory",
    sql: "p.peak_rss_bytes",
    unit: "bytes",
    width: 120,
    thresholds: MEMORY_THRESHOLDS,
  },
  growth: { title: "Growth", sql: "p.growth_bytes_per_s", unit: "bytesPerS", thresholds: GROWTH_THRESHOLDS },
  read: { title: "Read", sql: "p.read_bytes_per_s", unit: "bytesPerS", thresholds: DISK_THRESHOLDS },
  write: { title: "Write", sql: "p.write_bytes_per_s", unit: "bytesPerS", thresholds: DISK_THRESHOLDS },
  tcpIn: { title: "TCP in", sql: "p.tcp_received_bytes_per_s", unit: "bytesPerS" },
  tcpOut: { title: "TCP out", sql: "p.tcp_sent_bytes_per_s", unit: "bytesPerS" },
  backlog: { title: "Backlog", sql: "p.backlog_bytes", unit: "bytes", thresholds: BACKLOG_THRESHOLDS },
  descriptors: { title: "FDs", sql: "p.fd_count", unit: "count", thresholds: [1000, 10_000] },
  threads: { title: "Threads", sql: "p.thread_count", unit: "count" },
  command: { title: "Command", sql: "p.command", unit: "text" },
} as const satisfies Record<string, Column>;

/** For a window, in which a mean hides a short burst. */
export const WINDOW_COLUMNS: readonly Column[] = [
  PROCESS.cpu,
  PROCESS.peakCpu,
  PROCESS.children,
  PROCESS.peakMemory,
  PROCESS.growth,
  PROCESS.read,
  PROCESS.write,
  { ...PROCESS.backlog, title: "Peak backlog", sql: "p.peak_backlog_bytes", width: 120 },
  PROCESS.descriptors,
  { title: "Last recorded", sql: "p.ts", unit: "time" },
  PROCESS.command,
];
