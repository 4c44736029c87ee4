-- A tick is written as one row of hot_ticks. Packing moves it to packed_ticks, which keeps only its time and its
-- place in a block, and moves its values into that block's chunks: one row per process (or application, ...).

CREATE TABLE proctrail.hot_ticks (
  host_id integer NOT NULL,
  -- A hash of the run and the sequence number, which tells a repeat from another tick of the same millisecond.
  tick_key integer NOT NULL,
  ts timestamptz NOT NULL,
  received_at timestamptz NOT NULL,
  interval_ms integer NOT NULL CHECK (interval_ms > 0),
  PRIMARY KEY (host_id, ts)
) WITH (
  -- The table is a queue: its space has to come back as fast as packing frees it.
  autovacuum_vacuum_scale_factor = 0.1, autovacuum_vacuum_cost_limit = 2000,
  toast.autovacuum_vacuum_scale_factor = 0.1, toast.autovacuum_vacuum_cost_limit = 2000
);

CREATE TABLE proctrail.packed_ticks (
  host_id integer NOT NULL,
  tick_key integer NOT NULL,
  ts timestamptz NOT NULL,
  -- The time of the block's first tick.
  block_ts timestamptz NOT NULL,
  interval_ms integer NOT NULL,
  slot integer NOT NULL,
  PRIMARY KEY (host_id, ts)
) PARTITION BY RANGE (ts);

CREATE FUNCTION proctrail.create_series_tables(series_name text) RETURNS void
LANGUAGE plpgsql AS $function$
BEGIN
  EXECUTE replace(proctrail.expand(series_name, $$
    CREATE TYPE proctrail.{series}_row AS ({all:hot_declaration})
  $$), '(,', '(');

  EXECUTE proctrail.expand(series_name, format($$
    ALTER TABLE proctrail.hot_ticks ADD {series}_samples proctrail.{series}_row[],
      ALTER {series}_samples SET STATISTICS 0;

    CREATE TABLE proctrail.{series}_chunks (
      host_id integer NOT NULL, first_slot smallint NOT NULL, last_slot smallint NOT NULL,
      block_ts timestamptz NOT NULL {fields:chunk_fixed_declaration} {keys:declaration},
      presence varbit {fields:chunk_varying_declaration}
    ) PARTITION BY RANGE (block_ts);
    ALTER TABLE proctrail.{series}_chunks ALTER presence SET STATISTICS 0 {fields:chunk_storage};
    CREATE INDEX {series}_chunks_block ON proctrail.{series}_chunks (host_id, block_ts%s);

    -- A row has the shape of a sample: ts is the newest tick in it, and interval_s the time in which it had rows.
    CREATE TABLE proctrail.{series}_rollup_records (
      host_id integer NOT NULL, resolution_s integer NOT NULL, ts timestamptz NOT NULL,
      interval_s float8 NOT NULL {all:rollup_wide_declaration} {all:rollup_real_declaration}
      {all:rollup_text_declaration}
    ) PARTITION BY RANGE (ts);
    CREATE INDEX {series}_rollup_records_ts ON proctrail.{series}_rollup_records (host_id, resolution_s, ts);
  $$, (SELECT ', process_id' FROM proctrail.series WHERE series = series_name AND is_indexed_by_process)));

  BEGIN
    EXECUTE format('ALTER TABLE proctrail.hot_ticks ALTER %I SET COMPRESSION lz4', series_name || '_samples');
  EXCEPTION WHEN feature_not_supported THEN
    -- The only other method would triple the cost of a write, to shrink a row that lives ten minutes.
    EXECUTE format('ALTER TABLE proctrail.hot_ticks ALTER %I SET STORAGE EXTERNAL', series_name || '_samples');
  END;
END
$function$;

-- The views are laid out so that only one plan exists, whatever the statistics say: host, then its ticks by index,
-- then the chunks of each tick's block. An ORDER BY on a constant keeps a subquery from being merged into a join,
-- and unlike OFFSET 0 it still lets filters in.
CREATE FUNCTION proctrail.create_series_views(series_name text) RETURNS void
LANGUAGE plpgsql AS $function$
DECLARE
  process_columns text := (
    SELECT string_agg(', p.' || name, '') FROM proctrail.series, unnest(series.process_columns) name
    WHERE series = series_name
  );
BEGIN
  EXECUTE proctrail.expand(series_name, format($$
    CREATE VIEW proctrail._{series}_hot_rows AS
    SELECT t.host_id, t.ts, t.interval_ms / 1000::float8 AS interval_s {all:hot_value}
    FROM proctrail.hot_ticks t, unnest(t.{series}_samples) r;

    CREATE VIEW proctrail.{series}_samples AS
    SELECT h.host, s.ts, s.interval_s {keys:column} %s {fields:column}
    FROM proctrail.host_records h
    CROSS JOIN LATERAL (
      SELECT s.ts, s.interval_s {all:column} FROM proctrail._{series}_hot_rows s WHERE s.host_id = h.host_id
      UNION ALL
      SELECT t.ts, t.interval_ms / 1000::float8 {all:packed_value}
      FROM proctrail.packed_ticks t
      CROSS JOIN LATERAL (
        SELECT * FROM proctrail.{series}_chunks c
        WHERE c.host_id = t.host_id AND c.block_ts = t.block_ts
        ORDER BY c.host_id
      ) c
      CROSS JOIN LATERAL (
        SELECT coalesce(bit_count(substring(c.presence, 1, t.slot))::integer, t.slot - c.first_slot + 1) AS n
      ) sample
      WHERE t.host_id = h.host_id
        -- Always true, but taken for a third each. The planner prices a tick as a visit to every partition, though it
        -- visits one, and at that price it would spend seconds on JIT compilation.
        AND t.slot + 1 > 0 AND t.slot + 2 > 0 AND t.slot + 3 > 0
        AND CASE WHEN t.slot BETWEEN c.first_slot AND c.last_slot THEN get_bit(c.presence, t.slot - 1) ELSE 0 END
          IS DISTINCT FROM 0
    ) s %s;

    -- Ticks that are not packed yet stand for themselves, so each resolution covers all history exactly once.
    CREATE VIEW proctrail.{series}_rollups AS
    SELECT h.host, s.resolution_s, s.ts, s.interval_s {all:column}
    FROM proctrail.host_records h
    CROSS JOIN LATERAL (
      SELECT s.resolution_s, s.ts, s.interval_s {all:rollup_value}
      FROM proctrail.{series}_rollup_records s WHERE s.host_id = h.host_id
      UNION ALL
      SELECT resolutions.resolution_s, s.ts, s.interval_s {all:rollup_value}
      FROM (VALUES ({fine_s}), (3600)) resolutions(resolution_s), proctrail._{series}_hot_rows s WHERE s.host_id = h.host_id
    ) s;

  $$, process_columns, CASE WHEN process_columns IS NOT NULL THEN
    'LEFT JOIN proctrail.process_records p ON p.host_id = h.host_id AND p.process_id = s.process_id' END));
END
$function$;

SELECT proctrail.create_series_tables(series) FROM proctrail.series ORDER BY series COLLATE "C";
SELECT proctrail.create_series_views(series) FROM proctrail.series ORDER BY series COLLATE "C";
