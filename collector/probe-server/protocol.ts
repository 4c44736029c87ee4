import type { Json } from "../model/tick.js";

/** The wire format, as docs/probe-protocol.md describes it. The Node probe imports only types from here. */
export const PROTOCOL_VERSION = 1;

export const LIMITS = {
  connections: 128,
  lineBytes: 256 * 1024,
  /** Per connection. The bursts take in what a probe and the kernel queued while the collector was away. */
  linesPerS: 20,
  lineBurst: 500,
  bytesPerS: 256 * 1024,
  byteBurst: 1024 * 1024,
  /** For all connections together. */
  totalBytesPerS: 1024 * 1024,
  totalByteBurst: 4 * 1024 * 1024,
  /** Per process. */
  eventsPerS: 2,
  eventBurst: 100,
  metricRows: 300,
  beamProcesses: 100,
  statuses: 10,
  conditions: 20,
  metricNames: 200,
  labelsPerMetric: 300,
  labels: 2000,
  nameWindowS: 600,
  /** Per tick, for all processes together. */
  tickMetricRows: 3000,
  tickBeamProcesses: 500,
} as const;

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
