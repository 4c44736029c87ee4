import type { Json } from "../model/tick.js";

/** The wire format, as docs/probe-protocol.md describes it. The Node probe shares this file, and no other. */
export const PROTOCOL_VERSION = 1;

/** What fits into `sun_path` with its closing NUL. Node silently cuts a longer path short, and so names another file. */
export const LONGEST_SOCKET_PATH_BYTES = process.platform === "linux" ? 107 : 103;

export type StatusLevel = "up" | "degraded" | "down";
export type Detail = { [key: string]: Json };

/** A metric is one number, or one number per label. */
export type Metrics = Record<string, number | Record<string, number>>;

export interface HelloLine {
  readonly type: "hello";
  readonly version: typeof PROTOCOL_VERSION;
  readonly runtime: string;
  /** As the process itself knows it, in its innermost PID namespace. */
  readonly pid: number;
  /** Field 22 of /proc/self/stat. */
  readonly start_ticks?: number;
  /** The target of the link /proc/self/ns/pid. */
  readonly pid_namespace?: string;
}

export interface Status {
  readonly check: string;
  readonly level: StatusLevel;
  readonly text: string;
}

export interface ReportLine {
  readonly type: "report";
  readonly interval_s: number;
  readonly metrics: Metrics;
  readonly statuses?: readonly Status[];
}

export interface EventLine {
  readonly type: "event";
  readonly kind: string;
  readonly ts_ms: number;
  readonly message: string;
  readonly detail: Detail;
}

const FIELDS_BETWEEN_NAME_AND_START = 19;

/** Field 22 of a `stat` file. The Node probe needs it too, and must not load the collector's parsers. */
export function startClockTicksOf(stat: string): number {
  // The name may hold blanks and brackets.
  return Number(stat.slice(stat.lastIndexOf(")") + 2).split(" ")[FIELDS_BETWEEN_NAME_AND_START]);
}
