import type { Field, Series } from "../model/fields.js";
import { roundAverage } from "../model/units.js";

export type Row = Record<string, number | string | null>;

/** The running totals of one row over the ticks that are being merged. */
export class RowTotals {
  /** How long the row was present. */
  presentS = 0;
  readonly #keys: Row = {};
  readonly #fields: [string, Field][];
  readonly #values: (number | string | null)[];
  readonly #knownS: number[];

  constructor(fields: [string, Field][], keyNames: readonly string[], row: Row) {
    for (const name of keyNames) this.#keys[name] = row[name] ?? null;
    this.#fields = fields;
    this.#values = fields.map(() => null);
    this.#knownS = fields.map(() => 0);
  }

  add(row: Row, intervalS: number): void {
    this.presentS += intervalS;
    this.#fields.forEach(([name, field], index) => {
      const value = row[name] ?? (field.merge === "peak" ? row[field.of] : null) ?? null;
      if (value === null) return;
      const total = this.#values[index] as number | null;
      (this.#knownS[index] as number) += intervalS;
      if (field.merge === "last") this.#values[index] = value;
      else if (field.merge === "peak") this.#values[index] = Math.max(total ?? -Infinity, value as number);
      else this.#values[index] = (total ?? 0) + (value as number) * (field.merge === "sum" ? 1 : intervalS);
    });
  }

  /** The merged row, for a tick of `intervalS` in all. */
  toRow(intervalS: number): Row {
    const row = { ...this.#keys };
    this.#fields.forEach(([name, field], index) => {
      const total = this.#values[index] ?? null;
      if (total === null || (field.merge !== "rate" && field.merge !== "level")) row[name] = total;
      else {
        const overS = field.merge === "rate" ? intervalS : (this.#knownS[index] as number);
        row[name] = roundAverage(field.unit, (total as number) / overS);
      }
    });
    return row;
  }
}

/** The running totals of all rows of one series. */
export class SeriesTotals {
  /** The most rows that one of the ticks had. */
  largestCount = 0;
  readonly #keyNames: string[];
  readonly #fields: [string, Field][];
  readonly #byKey = new Map<string, RowTotals>();

  constructor(series: Series) {
    this.#keyNames = Object.keys(series.keys);
    this.#fields = Object.entries(series.fields);
  }

  add(rows: readonly Row[], intervalS: number): void {
    this.largestCount = Math.max(this.largestCount, rows.length);
    for (const row of rows) {
      const key = this.#keyNames.map((name) => row[name]).join("\0");
      let totals = this.#byKey.get(key);
      if (!totals) {
        totals = new RowTotals(this.#fields, this.#keyNames, row);
        this.#byKey.set(key, totals);
      }
      totals.add(row, intervalS);
    }
  }

  toRows(intervalS: number): MergedRow[] {
    return [...this.#byKey.values()].map((totals) => ({
      row: totals.toRow(intervalS),
      presentShare: totals.presentS / intervalS,
    }));
  }
}

export interface MergedRow {
  readonly row: Row;
  /** The share of the merged time in which the row was present. */
  readonly presentShare: number;
}

/**
 * The `count` most telling rows: the leaders by each of `rankedBy` in turn, and those present for longest,
 * among which are the pinned processes.
 */
export function leadingRows(rows: readonly MergedRow[], rankedBy: readonly string[], count: number): Set<MergedRow> {
  if (rows.length <= count) return new Set(rows);
  const scores = [
    ...rankedBy.map((name) => (merged: MergedRow) => (merged.row[name] as number | null) ?? 0),
    (merged: MergedRow) => merged.presentShare,
  ];
  const rankings = scores.map((score) => rows.filter((row) => score(row) > 0).sort((a, b) => score(b) - score(a)));
  const kept = new Set<MergedRow>();
  for (let rank = 0; rank < rows.length && kept.size < count; rank++) {
    for (const ranking of rankings) {
      const row = ranking[rank];
      if (row && kept.size < count) kept.add(row);
    }
  }
  return kept;
}

/** One row that stands for all of `rows`. Their peaks may not have coincided, so its peak is a lower bound. */
export function foldRows(series: Series, keys: Row, rows: readonly MergedRow[]): Row {
  const folded = { ...keys };
  const fields = Object.entries(series.fields);
  for (const [name, field] of fields) {
    const known = rows.filter(({ row }) => row[name] !== null);
    folded[name] = null;
    if (known.length === 0 || field.merge === "last") continue;
    const values = known.map(
      ({ row, presentShare }) => (row[name] as number) * (field.merge === "level" ? presentShare : 1),
    );
    const total = values.reduce((a, b) => (field.merge === "peak" ? Math.max(a, b) : a + b));
    folded[name] = roundAverage(field.unit, total);
  }
  for (const [name, field] of fields) {
    if (field.merge !== "peak" || folded[name] === null) continue;
    folded[name] = Math.max(folded[name] as number, folded[field.of] as number);
  }
  return folded;
}
