import { type NumericUnit, roundSample } from "./units.js";

/**
 * How a field's values combine when several ticks become one:
 * - `rate`: the mean over the whole time, a tick without the row counting as zero, so that totals are kept;
 * - `level`: the mean over the time in which the value was known;
 * - `sum`: added up;
 * - `last`: the newest known value;
 * - `peak`: the highest value of the field named by `of`. Null in a tick that was never merged.
 */
export type NumericField = { readonly unit: NumericUnit; readonly meaning: string } & (
  | { readonly merge: "rate" | "level" | "sum" | "last"; readonly estimate?: Estimate }
  | { readonly merge: "peak"; readonly of: string }
);

/** For a field that nearly follows from others of its unit. Only its distance from this sum is stored, which is small. */
export interface Estimate {
  readonly constant?: number;
  readonly plus?: readonly string[];
  readonly minus: readonly string[];
}

export interface TextField {
  readonly unit: "text";
  readonly merge: "last";
  readonly meaning: string;
}

export type Field = NumericField | TextField;

/** One kind of sample. `make generate` writes its tables, views and functions from this. */
export interface Series {
  /** The public view that shows it: the series' name and `_samples`. */
  readonly view: `${string}_samples`;
  /** What tells its rows in a tick apart. */
  readonly keys: Readonly<Record<string, "id" | "text">>;
  /** Rows are sent and stored by position, so a new field goes at the end, and a stored one never changes. */
  readonly fields: Readonly<Record<string, Field>>;
  /** The length of its finer rollups, by default 300. The coarser ones are hourly. */
  readonly fineRollupS?: 300 | 600 | 900 | 1200 | 1800;
  /** Lets one process be read without the others, at the price of a larger index. */
  readonly isIndexedByProcess?: boolean;
  /** The SQL function that ranks its rows. Each ranking is by the sum of its fields, and the first is the default. */
  readonly top?: { readonly name: string; readonly rankings: Readonly<Record<string, readonly string[]>> };
}

/** A row of a series. What could not be read is null, never zero. */
export type RowOf<S extends Series> = {
  -readonly [K in keyof S["keys"]]: S["keys"][K] extends "id" ? number : string;
} & {
  -readonly [K in keyof S["fields"]]: (S["fields"][K] extends TextField ? string : number) | null;
};

export const rate = (unit: NumericUnit, meaning: string): NumericField => ({ unit, merge: "rate", meaning });
export const level = (unit: NumericUnit, meaning: string): NumericField => ({ unit, merge: "level", meaning });
export const sum = (unit: NumericUnit, meaning: string): NumericField => ({ unit, merge: "sum", meaning });
export const last = (unit: NumericUnit, meaning: string): NumericField => ({ unit, merge: "last", meaning });
export const text = (meaning: string): TextField => ({ unit: "text", merge: "last", meaning });

export function estimated(field: NumericField, estimate: Estimate): NumericField {
  return Object.assign(field, { estimate });
}

export function peak(unit: NumericUnit, of: string): NumericField {
  return { unit, merge: "peak", of, meaning: `The highest ${columnName(of)} among the samples behind this row.` };
}

/** The view column of a field or key: `readBytesPerS` is `read_bytes_per_s`. */
export function columnName(field: string): string {
  return field.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
}

/** The keys and then the fields of a series, in the order in which rows are sent and stored. */
export function fieldNames({ keys, fields }: Series): string[] {
  return [...Object.keys(keys), ...Object.keys(fields)];
}

/** A row of any series. */
export type Row = Record<string, number | string | null>;

/** A row of nulls to copy. Parsed JSON has a fast hidden class however many fields there are, which copies share. */
export function emptyRowOf(names: readonly string[]): Row {
  return JSON.parse(JSON.stringify(Object.fromEntries(names.map((name) => [name, null]))));
}

/** Every field of a row as measured, undefined standing for null. */
type Measured<S extends Series> = { [K in keyof RowOf<S>]: RowOf<S>[K] | undefined };

/**
 * Makes a function that turns a fresh literal of all of a series' fields into a row, by rounding it in place. It copies
 * nothing, and so is for the rows that every tick has many of.
 */
export function rowRounder<S extends Series>(series: S): (values: Measured<S>) => RowOf<S> {
  const units = new Map(Object.entries(series.fields).map(([name, { unit }]) => [name, unit]));
  return (values) => {
    const row = values as Record<string, unknown>;
    for (const name in row) {
      const value = row[name];
      if (value === undefined) row[name] = null;
      if (typeof value !== "number" || Object.is(value, 0)) continue;
      const unit = units.get(name) ?? "text";
      const rounded = unit === "text" ? value : roundSample(unit, value);
      if (!Object.is(rounded, value)) row[name] = rounded;
    }
    return row as RowOf<S>;
  };
}

/** Makes a function that builds rows of a series from fresh measurements: rounded, and null where none is given. */
export function rowBuilder<S extends Series>(
  series: S,
): (values: Partial<RowOf<S>> & Pick<RowOf<S>, keyof S["keys"]>) => RowOf<S> {
  const names = fieldNames(series);
  const round = rowRounder(series);
  const template: Record<string, unknown> = emptyRowOf(names);
  return (values) => {
    const row = { ...template };
    for (const name of names) row[name] = (values as Record<string, unknown>)[name] ?? null;
    return round(row as Measured<S>);
  };
}
