import { formatBytes, formatDuration } from "../../model/format.js";
import type { NumericUnit } from "../../model/units.js";
import type { Host } from "../../query/hosts.js";
import { formatMeasure, NOISE_FLOORS } from "../../query/measures.js";
import type { HostRow, NumericColumn, Window } from "../../query/rows.js";
import { planSeries, type SeriesQuestion } from "../../query/series.js";
import { type Bucket, resample } from "../../query/timeline.js";
import { RANKINGS } from "../../query/tops.js";
import type { Queryable } from "../../store/database.js";
import { option, optional } from "../config/option.js";
import { integer } from "../config/quantities.js";
import { choice } from "../config/values.js";
import { sparkline } from "../output/sparkline.js";
import type { Column } from "../output/table.js";
import { bold, wrap } from "../output/terminal.js";
import { type RecordedPeriod, withinHistory } from "./period.js";

const TABLE_ROWS = 20;
const TREND_WIDTH = 15;
const TREND_SAMPLES = 60;
const MAX_TREND_S = 3600;

export const BY_FLAG = {
  by: option({ name: "by", type: choice(RANKINGS), default: "cpu", help: "What to rank by." }),
};

export const LIMIT_FLAG = {
  limit: optional({
    name: "limit",
    short: "n",
    type: integer({ min: 1, max: 100_000 }),
    unset: `${TABLE_ROWS}, and all with --json`,
    help: "The most rows to show.",
  }),
};

export function rowLimit({ limit, json }: { readonly limit: number | null; readonly json: boolean }): number | null {
  return limit ?? (json ? null : TABLE_ROWS);
}

export function measureColumn<Row>(
  header: string,
  name: NumericColumn<Row>,
  unit: NumericUnit,
  layout: Pick<Column<Row>, "dropOrder" | "hideEmpty"> = {},
): Column<Row> {
  return { header, align: "right", cell: (row) => formatMeasure(unit, row[name] as number | null), ...layout };
}

/** A column of a ranked table: always there when it is ranked by, and otherwise only if some row has more than zero. */
export function rankableColumns<Row>(
  rows: readonly Row[],
  ranked: readonly string[],
  measures: readonly [header: string, name: NumericColumn<Row>, unit: NumericUnit, dropOrder: number][],
): Column<Row>[] {
  return measures
    .filter(([, name], index) => name === ranked[0] || index === 0 || rows.some((row) => row[name]))
    .map(([header, name, unit, dropOrder]) =>
      measureColumn(header, name, unit, ranked.includes(name) ? {} : { dropOrder }),
    );
}

/** What a ranking adds up, and where its peak is kept. */
export interface Ranked<Name extends string> {
  readonly names: readonly Name[];
  readonly unit: NumericUnit;
  readonly peak?: Name;
}

/**
 * A sparkline of the ranked measure over the window, with its peak, or over what led up to the moment.
 * `loadSeries` gives a function from a row of the table to that row's series.
 */
export async function trendColumns<Row, Name extends NumericColumn<Row>>(
  database: Queryable,
  host: Host,
  period: RecordedPeriod,
  { names, unit, peak }: Ranked<Name>,
  loadSeries: (question: SeriesQuestion) => Promise<(row: Row) => (Bucket & Record<Name, number | null>)[] | undefined>,
): Promise<Column<Row>[]> {
  const window = withinHistory(trendWindow(period), host);
  const seriesOf = await loadSeries(await planSeries(database, host, window, 2 * TREND_SAMPLES));
  const total = (point: Record<Name, number | null>): number | null =>
    names.reduce<number | null>((sum, name) => (point[name] === null ? sum : (sum ?? 0) + point[name]), null);
  const lengthS = Math.round((window.to.getTime() - window.from.getTime()) / 1000);
  return [
    ...(period.from && peak ? [measureColumn<Row>("PEAK", peak, unit, { dropOrder: 3 })] : []),
    {
      header: period.from ? "TREND" : `LAST ${formatDuration(lengthS)}`,
      cell: (row) => sparkline(resample(seriesOf(row) ?? [], total, window, TREND_WIDTH), NOISE_FLOORS[unit]),
      dropOrder: 2,
    },
  ];
}

function trendWindow({ from, to, summary }: RecordedPeriod): Window {
  if (from) return { from, to };
  const lengthS = Math.min(MAX_TREND_S, TREND_SAMPLES * Number(summary.interval_s.toPrecision(1)));
  const end = Math.max(to.getTime(), summary.ts.getTime());
  return { from: new Date(end - lengthS * 1000), to: new Date(end) };
}

export function heading({ title, summary }: RecordedPeriod): string {
  return `${bold(wrap(title))}\n${wrap(describeHost(summary))}\n`;
}

function describeHost(host: HostRow): string {
  const { cpu_cores, cpu_count, memory_used_bytes, memory_total_bytes, load1, process_count } = host;
  const total = memory_total_bytes === null ? "" : ` of ${formatBytes(memory_total_bytes)}`;
  const parts = [
    cpu_cores !== null && `CPU ${cpu_cores.toFixed(2)}${cpu_count === null ? "" : ` of ${cpu_count}`} cores`,
    memory_used_bytes !== null && `memory ${formatBytes(memory_used_bytes)}${total}`,
    load1 !== null && `load ${load1.toFixed(2)}`,
    process_count !== null && `${process_count} processes`,
  ];
  return parts.filter(Boolean).join(", ");
}
