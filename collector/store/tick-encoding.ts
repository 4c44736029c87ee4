import type { Series } from "../model/fields.js";
import { KEYED_SERIES, type ProcessInfo, SINGLE_ROW_SERIES, type Tick } from "../model/tick.js";
import { PRECISIONS } from "../model/units.js";

// Stand-ins for a scale, for the values that are not sent as scaled whole numbers.
const TEXT = -1;
const MEASURE = 0;

/** Keeps the difference of any two stored numbers inside a `bigint`. */
const MAX_WHOLE = 2 ** 61;
/** The bounds of the domain `proctrail.measure`. */
const MIN_MEASURE = 1e-100;
const MAX_MEASURE = 1e100;
const MAX_INTERVAL_MS = 2 ** 31 - 1;

interface Layout {
  readonly property: keyof Tick;
  readonly column: string;
  readonly names: readonly string[];
  readonly scales: readonly number[];
}

const LAYOUTS = Object.entries<Series>({ ...SINGLE_ROW_SERIES, ...KEYED_SERIES }).map(
  ([property, { view, keys, fields }]): Layout => ({
    property: property as keyof Tick,
    column: view,
    names: [...Object.keys(keys), ...Object.keys(fields)],
    scales: [
      ...Object.values(keys).map((kind) => (kind === "id" ? 1 : TEXT)),
      ...Object.values(fields).map(({ unit }) => (unit === "text" ? TEXT : (PRECISIONS[unit].scale ?? MEASURE))),
    ],
  }),
);

const PLAIN_TEXT = /^[\w./:<>-]+$/;

/** Quotes for a row literal, and then for the array literal around it. */
function encodeText(text: string): string {
  return PLAIN_TEXT.test(text) ? text : `"${text.replace(/["\\]/g, "\\$&")}"`.replace(/["\\]/g, "\\$&");
}

function encodeMeasure(value: number): string {
  const size = Math.abs(value);
  if (size < MIN_MEASURE) return "0";
  return size <= MAX_MEASURE ? `${value}` : "";
}

/** An array of rows as Postgres writes it: a fifth of the size of JSON with names, and parsed in one pass. */
function encodeRows({ names, scales }: Layout, rows: readonly Record<string, unknown>[]): string {
  const cells = new Array<string | number>(names.length);
  const literals = rows.map((row) => {
    for (let index = 0; index < names.length; index++) {
      const value = row[names[index] as string];
      const scale = scales[index] as number;
      if (value === null || value === undefined) cells[index] = "";
      else if (scale > 0) {
        const whole = Math.round((value as number) * scale);
        cells[index] = whole < MAX_WHOLE && whole > -MAX_WHOLE ? whole : "";
      } else cells[index] = scale === TEXT ? encodeText(value as string) : encodeMeasure(value as number);
    }
    return cells.join(",");
  });
  return `{"(${literals.join(')","(')})"}`;
}

/** A tick in the shape of the SQL type `proctrail.tick_input`, describing only the given processes. */
export function encodeTick(tick: Tick, processes: readonly ProcessInfo[]): object {
  const samples: Record<string, string> = {};
  for (const layout of LAYOUTS) {
    const value = tick[layout.property];
    const rows = (Array.isArray(value) ? value : [value]) as Record<string, unknown>[];
    if (rows.length > 0) samples[layout.column] = encodeRows(layout, rows);
  }
  return {
    host: tick.origin.host,
    run_id: tick.origin.runId,
    collector_version: tick.origin.collectorVersion,
    platform: tick.origin.platform,
    sequence: tick.sequence,
    ts_ms: tick.tsMs,
    interval_ms: Math.min(Math.max(Math.round(tick.intervalS * 1000), 1), MAX_INTERVAL_MS),
    processes: processes.length > 0 ? processes : null,
    events: tick.events.length > 0 ? tick.events : null,
    samples,
  };
}
