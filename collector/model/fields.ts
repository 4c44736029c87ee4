import { type NumericUnit, roundSample } from "./units.js";

/**
 * How a field's values combine when several ticks become one:
 * - `rate`: the mean over the whole time, a tick without the row counting as zero, so that totals are kept;
 * - `level`: the mean over the time in which the value was known;
 * - `sum`: added up;
 * - `last`: the newest known value;
 * - `peak`: the highest value of the field named by `of`. Null in a tick that was never merged.
 */
export type NumericField =
  | { readonly unit: NumericUnit; readonly merge: "rate" | "level" | "sum" | "last"; readonly meaning: string }
  | { readonly unit: NumericUnit; readonly merge: "peak"; readonly of: string; readonly meaning: string };

export interface TextField {
  readonly unit: "text";
  readonly merge: "last";
  readonly meaning: string;
}

export type Field = NumericField | TextField;

/** One kind of sample: the public view that shows it, what tells its rows in a tick apart, and its fields. */
export interface Series {
  readonly view: string;
  readonly keys: Readonly<Record<string, "id" | "text">>;
  readonly fields: Readonly<Record<string, Field>>;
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

export function peak(unit: NumericUnit, of: string): NumericField {
  return { unit, merge: "peak", of, meaning: `The highest ${columnName(of)} among the samples behind this row.` };
}

/** The view column of a field or key: `readBytesPerS` is `read_bytes_per_s`. */
export function columnName(field: string): string {
  return field.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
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
  const names = [...Object.keys(series.keys), ...Object.keys(series.fields)];
  const round = rowRounder(series);
  // Copying one template gives every row the same hidden class.
  const template: Record<string, unknown> = JSON.parse(JSON.stringify(Object.fromEntries(names.map((n) => [n, null]))));
  return (values) => {
    const row = { ...template };
    for (const name of names) row[name] = (values as Record<string, unknown>)[name] ?? null;
    return round(row as Measured<S>);
  };
}
