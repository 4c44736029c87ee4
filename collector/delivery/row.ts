/** A row of any series. */
export type Row = Record<string, number | string | null>;

/** A row of nulls to copy. Parsed JSON has a fast hidden class however many fields there are, which copies share. */
export function emptyRowOf(names: readonly string[]): Row {
  return JSON.parse(JSON.stringify(Object.fromEntries(names.map((name) => [name, null]))));
}
