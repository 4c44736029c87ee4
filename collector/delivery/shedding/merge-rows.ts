import type { Field, Series } from "../../model/fields.js";
import { emptyRowOf, fieldNames, type Row } from "../../model/fields.js";
import { roundAverage } from "../../model/units.js";

export interface MergedRow {
  readonly row: Row;
  /** The share of the merged time in which the row was present. */
  readonly presentShare: number;
}

/** The running totals of one row. They live long enough to be promoted, so their numbers are kept unboxed. */
interface RowTotals {
  /** Holds the keys, and the fields that merge as `last`. */
  readonly row: Row;
  readonly totals: number[];
  readonly knownS: number[];
  presentS: number;
}

/** The running totals of all rows of one series, over the ticks that are being merged. */
export class SeriesTotals {
  /** The most rows that one of the ticks had. */
  largestCount = 0;
  readonly #keyNames: string[];
  readonly #fields: (Field & { name: string })[];
  readonly #emptyRow: Row;
  readonly #zeros: number[];
  readonly #byKey = new Map<unknown, RowTotals>();

  constructor(series: Series) {
    this.#keyNames = Object.keys(series.keys);
    this.#fields = Object.entries(series.fields).map(([name, field]) => ({ name, ...field }));
    this.#emptyRow = emptyRowOf(fieldNames(series));
    // A negative zero makes it an array of doubles from the start.
    this.#zeros = this.#fields.map(() => -0);
  }

  add(rows: readonly Row[], intervalS: number): void {
    this.largestCount = Math.max(this.largestCount, rows.length);
    for (const row of rows) {
      const sums = this.#totalsOf(row);
      const { totals, knownS } = sums;
      sums.presentS += intervalS;
      this.#fields.forEach((field, index) => {
        const value = row[field.name] ?? (field.merge === "peak" ? row[field.of] : null) ?? null;
        if (value === null) return;
        const total = totals[index] as number;
        if (field.merge === "last") sums.row[field.name] = value;
        else if (field.merge !== "peak")
          totals[index] = total + (value as number) * (field.merge === "sum" ? 1 : intervalS);
        else if (knownS[index] === 0 || (value as number) > total) totals[index] = value as number;
        (knownS[index] as number) += intervalS;
      });
    }
  }

  /** The merged rows for a tick of `intervalS` in all, after which the totals start afresh. `adjust` precedes rounding. */
  take(intervalS: number, adjust?: (name: string, average: number, row: Row) => number): MergedRow[] {
    const merged = [...this.#byKey.values()].map(({ row, totals, knownS, presentS }) => {
      this.#fields.forEach((field, index) => {
        if (field.merge === "last" || knownS[index] === 0) return;
        const total = totals[index] as number;
        if (field.merge === "peak" || field.merge === "sum") row[field.name] = total;
        else {
          const average = total / (field.merge === "rate" ? intervalS : (knownS[index] as number));
          row[field.name] = roundAverage(field.unit, adjust?.(field.name, average, row) ?? average);
        }
      });
      return { row, presentShare: presentS / intervalS };
    });
    this.#byKey.clear();
    this.largestCount = 0;
    return merged;
  }

  #totalsOf(row: Row): RowTotals {
    const names = this.#keyNames;
    const key = names.length === 1 ? row[names[0] as string] : names.map((name) => row[name]).join("\0");
    let totals = this.#byKey.get(key);
    if (!totals) {
      totals = { row: { ...this.#emptyRow }, totals: this.#zeros.slice(), knownS: this.#zeros.slice(), presentS: 0 };
      for (const name of names) totals.row[name] = row[name] ?? null;
      this.#byKey.set(key, totals);
    }
    return totals;
  }
}

/**
 * The `count` most important rows: the leaders by each of `rankedBy` in turn, and those present for longest,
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
