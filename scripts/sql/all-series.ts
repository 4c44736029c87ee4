import { namesOf, type SeriesColumns } from "./catalogue.js";
import { sql } from "./format.js";

/** The collectors of schema 10 do not say how many columns their rows have. */
const COLUMN_COUNTS_OF_SCHEMA_10: Readonly<Record<string, number>> = {
  host: 46,
  collector: 13,
  process: 38,
  app: 13,
  thread: 8,
  wait_channel: 3,
  runtime: 6,
  beam_process: 17,
};

function parseSamples(catalogue: readonly SeriesColumns[]): string {
  const assignments = catalogue.map(({ name, columns }) => {
    const given = `(column_counts -> '${name}_samples')::integer`;
    const unsaid = COLUMN_COUNTS_OF_SCHEMA_10[name];
    return sql`
      tick.${name}_samples := proctrail.pad_rows(samples ->> '${name}_samples',
        ${columns.length} - ${unsaid ? `coalesce(${given}, ${unsaid})` : given})::proctrail.${name}_row[];`;
  });
  return sql`
    -- A hot tick with only its samples. Collectors of schema 10 send no column counts, so theirs are the defaults.
    CREATE OR REPLACE FUNCTION proctrail.parse_samples(samples jsonb, column_counts jsonb) RETURNS proctrail.hot_ticks
    LANGUAGE plpgsql STABLE AS $$
    DECLARE
      tick proctrail.hot_ticks;
    BEGIN
      ${assignments.join("\n")}
      RETURN tick;
    END
    $$;`;
}

function seriesWithBadKeys(catalogue: readonly SeriesColumns[]): string {
  const checks = catalogue.map(({ name, keys }) => {
    const repeats = ` THEN\n  PERFORM FROM unnest(tick.${name}_samples) GROUP BY ${namesOf(keys).join(", ")} HAVING count(*) > 1;`;
    if (keys.length === 0) return `IF cardinality(tick.${name}_samples) > 1 THEN\n  RETURN '${name}_samples';\nEND IF;`;
    return sql`
      IF cardinality(tick.${name}_samples) > 1${repeats}
        IF FOUND THEN
          RETURN '${name}_samples';
        END IF;
      END IF;`;
  });
  return sql`
    -- Packing needs at most one row per key in a tick, so any other tick is refused.
    CREATE OR REPLACE FUNCTION proctrail.series_with_bad_keys(tick proctrail.hot_ticks) RETURNS text
    LANGUAGE plpgsql IMMUTABLE AS $$
    BEGIN
      ${checks.join("\n")}
      RETURN NULL;
    END
    $$;`;
}

function procedure(signature: string, statements: readonly string[]): string {
  return sql`
    CREATE OR REPLACE FUNCTION proctrail.${signature} RETURNS void
    LANGUAGE plpgsql AS $$
    BEGIN
      ${statements.join("\n")}
    END
    $$;`;
}

function updateLastSeen({ name }: SeriesColumns): string {
  return sql`
    UPDATE proctrail.process_records p SET last_seen_at = s.ts
    FROM (
      SELECT process_id, max(ts) AS ts FROM proctrail.${name}_rollup_records
      WHERE host_id = host_key AND resolution_s = 3600 AND ts >= hour AND ts < hour + interval '1 hour'
      GROUP BY process_id
    ) s
    WHERE p.host_id = host_key AND p.process_id = s.process_id AND p.last_seen_at < s.ts;`;
}

/** What has a line for each series. The rest of ingest, packing and retention is written by hand. */
export function allSeries(catalogue: readonly SeriesColumns[]): string[] {
  const tables = catalogue.flatMap(({ name }) => [`('raw', '${name}_chunks')`, `('rollup', '${name}_rollup_records')`]);
  const each = (call: (name: string) => string) =>
    catalogue.map(({ name }) => `PERFORM proctrail.${call(name)}(host_key, times);`);
  return [
    sql`
      CREATE OR REPLACE VIEW proctrail._partitioned_tables (tier, parent) AS
      VALUES ${["('raw', 'packed_ticks')", ...tables]};`,
    parseSamples(catalogue),
    seriesWithBadKeys(catalogue),
    procedure(
      "pack_block(host_key integer, times timestamptz[])",
      each((name) => `pack_${name}_block`),
    ),
    procedure(
      "roll_up(host_key integer, times timestamptz[])",
      each((name) => `roll_up_${name}`),
    ),
    procedure(
      "update_last_seen(host_key integer, hour timestamptz)",
      catalogue.filter(({ isPerProcess }) => isPerProcess).map(updateLastSeen),
    ),
  ];
}
