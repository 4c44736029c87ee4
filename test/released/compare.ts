// Compares an answer with the released one. Added keys are allowed, and nothing else is.
import type { Row } from "./fixtures.js";

/** `rounded` is for means: the order of a sum's terms, which the query plan decides, can tip their last digit. */
export type Precision = "exact" | "rounded";

const isObject = (value: unknown): value is Row => typeof value === "object" && value !== null;

/** Rollups keep seven digits. Functions round to six decimals, or to whole bytes. */
function leeway(released: number, path: string): number {
  if (/[._]p?id$/.test(path)) return 0;
  const lastDigit = /_bytes(_per_s)?$/.test(path) ? 1 : 1.01e-6;
  return Math.max(lastDigit, 1e-6 * Math.abs(released));
}

/** A line for each place in which `actual` departs from `released`. */
export function differences(released: unknown, actual: unknown, precision: Precision, path = ""): string[] {
  if (Array.isArray(released) && Array.isArray(actual)) {
    if (released.length !== actual.length) return [`${path} has ${actual.length} items, and had ${released.length}`];
    return released.flatMap((item, index) => differences(item, actual[index], precision, `${path}[${index}]`));
  }
  if (isObject(released) && isObject(actual) && !Array.isArray(released)) {
    return Object.keys(released).flatMap((key) => differences(released[key], actual[key], precision, `${path}.${key}`));
  }
  if (released === actual) return [];
  const areNumbers = typeof released === "number" && typeof actual === "number";
  if (precision === "rounded" && areNumbers && Math.abs(actual - released) <= leeway(released, path)) return [];
  return [`${path} is ${JSON.stringify(actual) ?? "missing"}, and was ${JSON.stringify(released)}`];
}

/** Puts the rows of a query without ORDER BY into an order that their quantities decide only as a last resort. */
export function sortRows(rows: Row[]): Row[] {
  const isKey = ([column, value]: [string, unknown]) =>
    typeof value === "string" || /^(rank|process_id|resolution_s)$/.test(column);
  return rows
    .map((row) => ({ row, key: JSON.stringify([Object.entries(row).filter(isKey), row]) }))
    .sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)))
    .map(({ row }) => row);
}

/** As `differences`, for rows that are ordered by a mean. Those that tie in it may come in any order. */
export function rankingDifferences(released: Row[], actual: Row[], column: string): string[] {
  const keys = Object.keys(released[0] ?? {});
  const narrowed = actual.map((row) => Object.fromEntries(keys.map((key) => [key, row[key]])));
  const means = (rows: Row[]) => rows.map((row) => ({ [column]: row[column] }));
  return [
    ...differences(sortRows(released), sortRows(narrowed), "rounded"),
    ...differences(means(released), means(actual), "rounded", "in order: "),
  ];
}

/** The types that are found at each path. */
function shapeOf(value: unknown, path = "", shape = new Map<string, Set<string>>()) {
  const types = shape.get(path) ?? new Set();
  shape.set(path, types);
  if (value !== null) types.add(Array.isArray(value) ? "array" : typeof value);
  if (Array.isArray(value)) for (const item of value) shapeOf(item, `${path}[]`, shape);
  else if (isObject(value)) for (const [key, inner] of Object.entries(value)) shapeOf(inner, `${path}.${key}`, shape);
  return shape;
}

/** A line for each released key that is gone or holds another type. Null fits any type. */
export function shapeDifferences(released: unknown, actual: unknown): string[] {
  const shape = shapeOf(actual);
  return [...shapeOf(released)].flatMap(([path, types]) => {
    const found = shape.get(path);
    if (!found) return `${path} is missing`;
    const others = [...found].filter((type) => types.size > 0 && !types.has(type));
    return others.map((type) => `${path} is a ${type}, and was a ${[...types].join(" or ")}`);
  });
}
