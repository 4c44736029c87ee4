import { namesOf, type SeriesColumns } from "./catalogue.js";
import { chunkColumns, chunkValues, gathered, merged, rollupValue } from "./expressions.js";
import { sql } from "./format.js";

function packBlock({ name, keys, fields }: SeriesColumns): string {
  const slots = "host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)";
  return sql`
    -- Makes one chunk for each key out of the hot ticks of these times.
    CREATE OR REPLACE FUNCTION proctrail.pack_${name}_block(host_key integer, times timestamptz[]) RETURNS void
    LANGUAGE plpgsql AS $$
    BEGIN
      INSERT INTO proctrail.${name}_chunks (
        ${["host_id, block_ts, first_slot, last_slot", "presence", ...namesOf(keys), ...fields.flatMap(chunkColumns)]})
      SELECT ${[slots, ...namesOf(keys), ...fields.flatMap(chunkValues)]}
      FROM (
        SELECT ${["array_agg(r.slot) AS slots", ...namesOf(keys), ...fields.map(gathered)]}
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.${name}_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY ${["host_key", ...namesOf(keys), "k.slot"]}
        ) r
        GROUP BY ${["host_key", ...namesOf(keys)]}
        OFFSET 0
      ) gathered;
    END
    $$;`;
}

function rollUp({ name, keys, columns, fineRollupS }: SeriesColumns): string {
  const fine = `'${fineRollupS} seconds'`;
  return sql`
    -- The times lie within one hour. Rollups that they add to are taken out and merged in.
    CREATE OR REPLACE FUNCTION proctrail.roll_up_${name}(host_key integer, times timestamptz[]) RETURNS void
    LANGUAGE plpgsql AS $$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), ${fine}));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT ${["max(s.ts) AS ts, sum(s.interval_s) AS interval_s", ...columns.map(merged)]}
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._${name}_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY ${[`proctrail.bucket(s.ts, ${fine})`, ...namesOf(keys, "s")]}
      ), earlier AS (
        DELETE FROM proctrail.${name}_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN (${fineRollupS}, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, ${fine}) = ANY (buckets))
        RETURNING ${["s.resolution_s", "s.ts", "s.interval_s", ...columns.map(rollupValue)]}
      )
      INSERT INTO proctrail.${name}_rollup_records (
        ${["host_id", "resolution_s", "ts", "interval_s", ...namesOf(columns)]})
      SELECT ${["host_key, s.resolution_s, max(s.ts), sum(s.interval_s)", ...columns.map(merged)]}
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES (${fineRollupS}), (3600)) resolutions, fresh
      ) s
      GROUP BY ${["s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second')", ...namesOf(keys, "s")]};
    END
    $$;`;
}

/** The functions that move a series from hot ticks to chunks and rollups. */
export function seriesPacking(series: SeriesColumns): string[] {
  return [packBlock(series), rollUp(series)];
}
