-- Packing moves ticks from the hot table to blocks, and adds them to the rollups, in one transaction: a reader sees
-- them on one side or the other. A block is never rewritten; late ticks make blocks of their own.

CREATE OR REPLACE FUNCTION proctrail.pack_ticks(host_key integer, times timestamptz[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
  block timestamptz[];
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
    PERFORM proctrail.pack_block(host_key, block);
    INSERT INTO proctrail.packed_ticks (host_id, tick_key, ts, block_ts, interval_ms, slot)
    SELECT t.host_id, t.tick_key, t.ts, block[1], t.interval_ms, array_position(block, t.ts)
    FROM proctrail.hot_ticks t WHERE t.host_id = host_key AND t.ts = ANY (block) ORDER BY t.ts;
  END LOOP;
  PERFORM proctrail.roll_up(host_key, times);
  DELETE FROM proctrail.hot_ticks WHERE host_id = host_key AND ts = ANY (times);

  -- From here to the commit the host's writes wait, so this comes last.
  UPDATE proctrail.host_records SET packed_until = greatest(packed_until, times[cardinality(times)])
  WHERE host_id = host_key;
  PERFORM proctrail.update_last_seen(host_key, proctrail.bucket(times[1], '1 hour'));
END
$$;

-- Ticks before this are due. A period of ten minutes closes half a minute after its end, when its ticks are in.
CREATE OR REPLACE FUNCTION proctrail.packing_horizon(pack_all boolean) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
  SELECT CASE WHEN pack_all THEN now() + interval '24 hours'
    ELSE proctrail.bucket(now() - interval '30 seconds', '10 minutes') END
$$;

-- The hours in which hosts have ticks that are due, oldest first.
CREATE OR REPLACE FUNCTION proctrail.due_hours(pack_all boolean)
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
CREATE OR REPLACE FUNCTION proctrail.pack_hour(host_key integer, hour timestamptz, pack_all boolean,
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
    -- New partitions are committed, and known to every session, before rows move into them.
    is_done := false;
  ELSIF NOT proctrail.announce_partitions() THEN
    is_done := false;
  ELSE
    PERFORM proctrail.pack_ticks(host_key, times);
    packed_count := cardinality(times);
    is_done := packed_count < max_ticks;
  END IF;
END
$$;
