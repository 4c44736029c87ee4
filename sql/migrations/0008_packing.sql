-- Packing moves ticks from the hot table to blocks, and adds them to the rollups, in one transaction: a reader sees
-- them on one side or the other. A block is never rewritten; late ticks make blocks of their own.

CREATE FUNCTION proctrail.create_series_packing(series_name text) RETURNS void
LANGUAGE plpgsql AS $function$
BEGIN
  EXECUTE proctrail.expand(series_name, $$
    CREATE FUNCTION proctrail.pack_{series}_block(host_key integer, times timestamptz[]) RETURNS void
    LANGUAGE plpgsql AS $body$
    BEGIN
      INSERT INTO proctrail.{series}_chunks (host_id, block_ts, first_slot, last_slot, presence
        {keys:name} {fields:chunk_columns})
      SELECT host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)
        {keys:name} {fields:packed}
      FROM (
        SELECT array_agg(r.slot) AS slots {keys:name} {fields:gathered}
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.{series}_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY host_key {keys:name}, k.slot
        ) r
        GROUP BY host_key {keys:name}
        OFFSET 0
      ) gathered;
    END
    $body$;

    -- The times lie within one hour. Rollups that they add to are taken out and merged in.
    CREATE FUNCTION proctrail.roll_up_{series}(host_key integer, times timestamptz[]) RETURNS void
    LANGUAGE plpgsql AS $body$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), '{fine_s} seconds'));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT max(s.ts) AS ts, sum(s.interval_s) AS interval_s {keys:column} {fields:merged}
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._{series}_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY proctrail.bucket(s.ts, '{fine_s} seconds') {keys:column}
      ), earlier AS (
        DELETE FROM proctrail.{series}_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN ({fine_s}, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, '{fine_s} seconds') = ANY (buckets))
        RETURNING s.resolution_s, s.ts, s.interval_s {all:rollup_value}
      )
      INSERT INTO proctrail.{series}_rollup_records (host_id, resolution_s, ts, interval_s {all:name})
      SELECT host_key, s.resolution_s, max(s.ts), sum(s.interval_s) {keys:column} {fields:merged}
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES ({fine_s}), (3600)) resolutions, fresh
      ) s
      GROUP BY s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second') {keys:column};
    END
    $body$;
  $$);
END
$function$;

SELECT proctrail.create_series_packing(series) FROM proctrail.series ORDER BY series COLLATE "C";

CREATE FUNCTION proctrail.pack_ticks(host_key integer, times timestamptz[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
  block timestamptz[];
  series_name text;
BEGIN
  -- At most 360 ticks, so that the chunk of a busy process is about half a page.
  FOR block IN
    SELECT array_agg(ts ORDER BY ts)
    FROM (
      SELECT ts, period, (row_number() OVER (PARTITION BY period ORDER BY ts) - 1) / 360 AS part
      FROM unnest(times) ts, proctrail.bucket(ts, '10 minutes') period
    ) numbered
    GROUP BY period, part ORDER BY period, part
  LOOP
    FOR series_name IN SELECT series FROM proctrail.series LOOP
      EXECUTE format('SELECT proctrail.%I($1, $2)', 'pack_' || series_name || '_block') USING host_key, block;
    END LOOP;
    INSERT INTO proctrail.packed_ticks (host_id, tick_key, ts, block_ts, interval_ms, slot)
    SELECT t.host_id, t.tick_key, t.ts, block[1], t.interval_ms, array_position(block, t.ts)
    FROM proctrail.hot_ticks t WHERE t.host_id = host_key AND t.ts = ANY (block) ORDER BY t.ts;
  END LOOP;
  FOR series_name IN SELECT series FROM proctrail.series LOOP
    EXECUTE format('SELECT proctrail.%I($1, $2)', 'roll_up_' || series_name) USING host_key, times;
  END LOOP;
  DELETE FROM proctrail.hot_ticks WHERE host_id = host_key AND ts = ANY (times);

  -- From here to the commit the host's writes wait, so this comes last.
  UPDATE proctrail.host_records SET packed_until = greatest(packed_until, times[cardinality(times)])
  WHERE host_id = host_key;
  FOR series_name IN SELECT series FROM proctrail.series_fields WHERE name = 'process_id' LOOP
    EXECUTE format($sql$
      UPDATE proctrail.process_records p SET last_seen_at = s.ts
      FROM (
        SELECT process_id, max(ts) AS ts FROM proctrail.%I
        WHERE host_id = $1 AND resolution_s = 3600 AND ts >= $2 AND ts < $2 + interval '1 hour'
        GROUP BY process_id
      ) s
      WHERE p.host_id = $1 AND p.process_id = s.process_id AND p.last_seen_at < s.ts
    $sql$, series_name || '_rollup_records') USING host_key, proctrail.bucket(times[1], '1 hour');
  END LOOP;
END
$$;

-- Ticks before this are due. A period of ten minutes closes half a minute after its end, when its ticks are in.
CREATE FUNCTION proctrail.packing_horizon(pack_all boolean) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
  SELECT CASE WHEN pack_all THEN now() + interval '24 hours'
    ELSE proctrail.bucket(now() - interval '30 seconds', '10 minutes') END
$$;

-- The hours in which hosts have ticks that are due, oldest first.
CREATE FUNCTION proctrail.due_hours(pack_all boolean)
RETURNS TABLE (host_id integer, host text, hour timestamptz, tick_count bigint)
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
  SELECT proctrail.lock_maintenance();
  SELECT h.host_id, h.host, proctrail.bucket(t.ts, '1 hour'), count(*)
  FROM proctrail.hot_ticks t JOIN proctrail.host_records h ON h.host_id = t.host_id
  WHERE t.ts < proctrail.packing_horizon(pack_all)
    AND t.ts >= (SELECT cutoff FROM proctrail._tier_cutoffs WHERE tier = 'rollup')
  GROUP BY 1, 3 ORDER BY 3, 1
$$;

-- Packs due ticks of one host and hour; `is_done` is false while there may be more.
CREATE FUNCTION proctrail.pack_hour(host_key integer, hour timestamptz, pack_all boolean,
  OUT packed_count integer, OUT is_done boolean)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET lock_timeout = '2s' SET work_mem = '64MB' SET jit = off SET enable_seqscan = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  max_ticks CONSTANT integer := 3600;
  times timestamptz[];
BEGIN
  PERFORM proctrail.lock_maintenance();
  hour := proctrail.bucket(hour, '1 hour');
  times := ARRAY(
    SELECT ts FROM proctrail.hot_ticks
    WHERE host_id = host_key AND ts < least(hour + interval '1 hour', proctrail.packing_horizon(pack_all))
      AND ts >= greatest(hour, (SELECT cutoff FROM proctrail._tier_cutoffs WHERE tier = 'rollup'))
    ORDER BY ts LIMIT max_ticks);
  packed_count := 0;
  IF cardinality(times) = 0 THEN
    is_done := true;
  ELSIF proctrail.create_partitions(proctrail.bucket(hour, '24 hours')) THEN
    -- New partitions are committed before rows move into them, or a query that is being planned would miss those.
    is_done := false;
  ELSE
    PERFORM proctrail.pack_ticks(host_key, times);
    packed_count := cardinality(times);
    is_done := packed_count < max_ticks;
  END IF;
END
$$;
