import type { AppRow, ProcessRow } from "../query/rows.js";

type Score<Row> = (row: Row) => number | null;

const diskBytesPerS: Score<AppRow | ProcessRow> = (row) => (row.read_bytes_per_s ?? 0) + (row.write_bytes_per_s ?? 0);

// Peaks count beside means, since a short spike is what many reports are about.
const PROCESS_LEADERS: readonly [count: number, score: Score<ProcessRow>][] = [
  [20, (row) => (row.cpu_cores ?? 0) + (row.child_cpu_cores ?? 0)],
  [10, (row) => row.peak_cpu_cores],
  [12, (row) => row.peak_rss_bytes],
  [5, (row) => row.growth_bytes_per_s],
  [8, diskBytesPerS],
  [5, (row) => row.peak_backlog_bytes],
  [5, (row) => row.fd_count],
];

const APP_LEADERS: readonly [count: number, score: Score<AppRow>][] = [
  [10, (row) => row.cpu_cores],
  [8, (row) => row.peak_cpu_cores],
  [10, (row) => row.peak_memory_bytes],
  [6, diskBytesPerS],
  [4, (row) => row.backlog_bytes],
];

/** A file cannot hold every process of a long day, so it holds the leaders of each category. */
export function notableProcessIds(rows: readonly ProcessRow[]): number[] {
  return leaders(rows, PROCESS_LEADERS).map((row) => row.process_id);
}

export function notableApps(rows: readonly AppRow[]): string[] {
  return leaders(rows, APP_LEADERS).map((row) => row.app);
}

function leaders<Row>(rows: readonly Row[], categories: readonly [count: number, score: Score<Row>][]): Row[] {
  const chosen = categories.flatMap(([count, score]) =>
    rows
      .filter((row) => (score(row) ?? 0) > 0)
      .sort((a, b) => (score(b) ?? 0) - (score(a) ?? 0))
      .slice(0, count),
  );
  return [...new Set(chosen)];
}
