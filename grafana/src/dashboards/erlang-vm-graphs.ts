import { breakdown, graph } from "../parts/graph.js";
import { metricLines, metricParts } from "../parts/runtime.js";
import { absentAsZero, ofProcess } from "../parts/sql.js";

export const runQueues = () =>
  breakdown({
    title: "Run queues",
    description: "Processes and ports that wait for a scheduler. Each point is the highest sample behind it.",
    unit: "count",
    ...metricParts("run_queue_count", "peak_value"),
  });

export const microstates = () =>
  breakdown({
    title: "Microstates",
    description: "What each type of thread does when it is not asleep, as a share of that type's time.",
    unit: "share",
    from: `${ofProcess("runtime")} WHERE metric = 'microstate_share' AND label NOT LIKE '%/sleep'`,
    series: "label",
    value: absentAsZero("value"),
  });

export const work = () =>
  graph({
    title: "Work",
    description: "Reductions, the VM's unit of work, and switches between Erlang processes.",
    unit: "perS",
    ...metricLines({ Reductions: "reductions_per_s", "Context switches": "context_switches_per_s" }),
    rightAxis: { "Context switches": "perS" },
  });

export const garbageCollection = () =>
  graph({
    title: "Garbage collection",
    description: "Collections in all Erlang processes, and the memory that they freed.",
    unit: "perS",
    ...metricLines({ Collections: "gc_per_s", Freed: "gc_reclaimed_bytes_per_s" }),
    rightAxis: { Freed: "bytesPerS" },
  });

export const tables = () =>
  graph({
    title: "Processes, atoms and tables",
    description: "Erlang processes, ETS tables and atoms. Atoms are never freed, and the VM stops at their limit.",
    unit: "count",
    ...metricLines({ Processes: "process_count", "ETS tables": "ets_table_count", Atoms: "atom_count" }),
    rightAxis: { Atoms: "count" },
  });

export const ports = () =>
  breakdown({
    title: "Ports",
    description: "Open ports by type.",
    unit: "count",
    stacked: true,
    ...metricParts("port_count"),
  });

export const io = () =>
  breakdown({
    title: "Port I/O",
    description: "Bytes into and out of the VM through all its ports.",
    unit: "bytesPerS",
    ...metricParts("io_bytes_per_s"),
  });

export const sockets = () =>
  breakdown({
    title: "Busiest sockets",
    description: "The sockets that moved the most bytes, in each direction.",
    unit: "bytesPerS",
    from: `${ofProcess("runtime")} WHERE metric IN ('socket_received_bytes_per_s', 'socket_sent_bytes_per_s')`,
    series: "label || ' ' || split_part(metric, '_', 2)",
    value: absentAsZero("value"),
    whenEmpty: "No socket was busy in this range.",
  });

export const sweep = () =>
  graph({
    title: "The probe's sweep",
    description: "How long the probe takes to read the processes, and the share it reads. Above its limit it samples.",
    unit: "seconds",
    ...metricLines({ Sweep: "sweep_seconds", "Processes read": "sampled_share" }),
    rightAxis: { "Processes read": "share" },
  });
