const FIELDS_BETWEEN_NAME_AND_START = 19;

/** Field 22 of a `stat` file. The Node probe needs it too, and must not load the collector's parsers. */
export function startTicksOf(stat: string): number {
  // The name may hold blanks and brackets.
  return Number(stat.slice(stat.lastIndexOf(")") + 2).split(" ")[FIELDS_BETWEEN_NAME_AND_START]);
}
