-- What the command line and the dashboards ask. These are plain SQL over the public views, with no SET clause, so
-- that Postgres inlines them: a column that the caller does not use is never unpacked, and filters on keys get in.

CREATE FUNCTION proctrail.create_series_queries(series_name text) RETURNS void
LANGUAGE plpgsql AS $function$
DECLARE
  is_per_process boolean := proctrail.is_per_process(series_name);
  -- The bounds on the arguments repeat what the spans say, in a form that prunes partitions while planning.
  span_rows CONSTANT text := $$
        SELECT s.ts, s.interval_s {all:rollup_value} FROM proctrail.{series}_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s {all:rollup_value} FROM proctrail.{series}_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE {fine_s} END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce({name}.from_ts, {name}.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce({name}.to_ts, 'infinity'), 3600)$$;
  -- A rate is spread over all the time that the host recorded, so that the rows add up to the host's.
  template CONSTANT text := $$
    CREATE FUNCTION proctrail.{name}(host_name text, %1$s from_ts timestamptz, to_ts timestamptz %2$s)
    RETURNS TABLE (host text, ts timestamptz, %3$s interval_s float8, recorded_s float8 {all:declaration})
    LANGUAGE sql STABLE AS $body$
    %9$s
    SELECT s.host, %4$s covered.interval_s, s.recorded_s {all:result}
    FROM (
      SELECT span.host, span.step, %5$s AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        {keys:column} {fields:merged}
      FROM %6$s span CROSS JOIN LATERAL (%7$s
      ) s
      WHERE %8$s
      GROUP BY 1, 2, 3 {keys:column}
    ) s
    CROSS JOIN LATERAL (SELECT %10$s AS interval_s OFFSET 0) covered
    $body$;
  $$;
  -- One object for the whole query, searched for each row. A join could be planned as a loop that sums the ticks each time.
  coverage CONSTANT text := $$WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, %1$s AS bucket, sum(s.interval_s) AS interval_s
        FROM %2$s span CROSS JOIN LATERAL (%3$s
        ) s
        GROUP BY 1, 2
      ) buckets
    )$$;
  covered_s CONSTANT text := $$((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8$$;
  has_keys boolean := EXISTS (SELECT FROM proctrail.series_fields WHERE series = series_name AND merge = 'key');
  kind record;
BEGIN
  FOR kind IN
    SELECT * FROM (VALUES
      ('_series', ', step_s float8 DEFAULT NULL', 'step_s float8,',
        's.bucket, coalesce(extract(epoch FROM s.step)::float8, 0),', 'coalesce(proctrail.bucket(s.ts, span.step), s.ts)',
        'proctrail.series_spans(host_name, from_ts, to_ts, step_s, {fine_s})'),
      ('_summary', '', '', 's.ts,', 'NULL::timestamptz', 'proctrail.window_spans(host_name, from_ts, to_ts, {fine_s})')
    ) kinds(suffix, step_argument, step_column, time_columns, bucket, spans)
  LOOP
    EXECUTE replace(proctrail.expand(series_name, format(template,
      CASE WHEN is_per_process THEN 'id bigint,' END, kind.step_argument, kind.step_column, kind.time_columns,
      kind.bucket, kind.spans, span_rows,
      CASE WHEN is_per_process THEN 'id IS NULL OR s.process_id = id' ELSE 'true' END,
      CASE WHEN has_keys THEN
        format(coverage, kind.bucket, kind.spans, proctrail.expand('host', replace(span_rows, '{all:rollup_value}', '')))
      END,
      CASE WHEN has_keys THEN covered_s ELSE 's.recorded_s' END
    )), '{name}', series_name || kind.suffix);
  END LOOP;
END
$function$;

SELECT proctrail.create_series_queries(series) FROM proctrail.series ORDER BY series COLLATE "C";

-- The place of a ranking among those on offer. Being immutable, it is worked out while planning, and only the chosen
-- ranking's columns are read.
CREATE FUNCTION proctrail.ranking_number(rank_by text, rankings text[]) RETURNS integer
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
  IF array_position(rankings, rank_by) IS NULL THEN
    RAISE invalid_parameter_value USING MESSAGE = format('cannot rank by %L', rank_by),
      HINT = format('Use one of: %s.', array_to_string(rankings, ', '));
  END IF;
  RETURN array_position(rankings, rank_by);
END
$$;

DO $do$
BEGIN
  EXECUTE proctrail.expand('process', $$
    CREATE FUNCTION proctrail.top_processes(host_name text, from_ts timestamptz, to_ts timestamptz,
      rank_by text DEFAULT 'cpu', max_rows integer DEFAULT 20, only_app text DEFAULT NULL)
    RETURNS TABLE (rank bigint, host text, ts timestamptz, interval_s float8, recorded_s float8 {keys:declaration},
      pid integer, name text, app text, username text, command text {fields:declaration})
    LANGUAGE sql STABLE AS $body$
    SELECT row_number() OVER (ORDER BY CASE proctrail.ranking_number(rank_by, '{cpu,memory,growth,io,backlog,fds}')
        WHEN 1 THEN coalesce(s.cpu_cores + s.child_cpu_cores, s.cpu_cores)
        WHEN 2 THEN s.rss_bytes
        WHEN 3 THEN s.growth_bytes_per_s
        WHEN 4 THEN coalesce(s.read_bytes_per_s + s.write_bytes_per_s, s.read_bytes_per_s, s.write_bytes_per_s)
        WHEN 5 THEN s.backlog_bytes
        WHEN 6 THEN s.fd_count
      END DESC NULLS LAST, s.host, s.process_id),
      s.host, s.ts, s.interval_s, s.recorded_s, s.process_id, p.pid, p.name, p.app, p.username, p.command {fields:column}
    FROM proctrail.process_summary(host_name, NULL, from_ts, to_ts) s
    LEFT JOIN LATERAL (
      SELECT * FROM proctrail.processes p WHERE p.host = s.host AND p.process_id = s.process_id OFFSET 0
    ) p ON true
    WHERE only_app IS NULL OR p.app = only_app
    ORDER BY 1 LIMIT max_rows
    $body$
  $$);

  EXECUTE proctrail.expand('app', $$
    CREATE FUNCTION proctrail.top_apps(host_name text, from_ts timestamptz, to_ts timestamptz,
      rank_by text DEFAULT 'cpu', max_rows integer DEFAULT 20)
    RETURNS TABLE (rank bigint, host text, ts timestamptz, interval_s float8, recorded_s float8 {all:declaration})
    LANGUAGE sql STABLE AS $body$
    SELECT row_number() OVER (ORDER BY CASE proctrail.ranking_number(rank_by, '{cpu,memory,growth,io,backlog,fds}')
        WHEN 1 THEN s.cpu_cores
        WHEN 2 THEN s.memory_bytes
        WHEN 3 THEN s.growth_bytes_per_s
        WHEN 4 THEN coalesce(s.read_bytes_per_s + s.write_bytes_per_s, s.read_bytes_per_s, s.write_bytes_per_s)
        WHEN 5 THEN s.backlog_bytes
        WHEN 6 THEN s.fd_count
      END DESC NULLS LAST, s.host, s.app), s.*
    FROM proctrail.app_summary(host_name, from_ts, to_ts) s
    ORDER BY 1 LIMIT max_rows
    $body$
  $$);

  EXECUTE proctrail.expand('beam_process', $$
    CREATE FUNCTION proctrail.top_beam_processes(host_name text, id bigint, from_ts timestamptz, to_ts timestamptz,
      rank_by text DEFAULT 'cpu', max_rows integer DEFAULT 20)
    RETURNS TABLE (rank bigint, host text, ts timestamptz, interval_s float8, recorded_s float8 {all:declaration},
      pid integer, name text)
    LANGUAGE sql STABLE AS $body$
    SELECT row_number() OVER (ORDER BY CASE proctrail.ranking_number(rank_by, '{cpu,memory,growth,backlog}')
        WHEN 1 THEN s.reductions_per_s
        WHEN 2 THEN s.memory_bytes
        WHEN 3 THEN s.growth_bytes_per_s
        WHEN 4 THEN s.message_queue_len
      END DESC NULLS LAST, s.host, s.process_id, s.beam_pid), s.*, p.pid, p.name
    FROM proctrail.beam_process_summary(host_name, id, from_ts, to_ts) s
    LEFT JOIN LATERAL (
      SELECT * FROM proctrail.processes p WHERE p.host = s.host AND p.process_id = s.process_id OFFSET 0
    ) p ON true
    ORDER BY 1 LIMIT max_rows
    $body$
  $$);
END
$do$;

CREATE FUNCTION proctrail.fleet_overview(from_ts timestamptz, to_ts timestamptz)
RETURNS TABLE (host text, first_seen_at timestamptz, last_seen_at timestamptz, received_at timestamptz,
  run_started_at timestamptz, interval_s float8, platform text, collector_version text, status text, status_text text,
  status_since timestamptz, cpu_cores float8, cpu_count bigint, memory_used_bytes bigint, memory_total_bytes bigint,
  load1 float8, process_count bigint, event_count bigint)
LANGUAGE sql STABLE AS $$
  WITH moment AS MATERIALIZED (
    SELECT host, cpu_cores, cpu_count, memory_used_bytes, memory_total_bytes, load1, process_count
    FROM proctrail.host_summary(NULL, NULL, to_ts)
  )
  SELECT h.*, s.cpu_cores, s.cpu_count, s.memory_used_bytes, s.memory_total_bytes, s.load1, s.process_count,
    (SELECT count(*) FROM proctrail.events e WHERE e.host = h.host AND e.ts BETWEEN from_ts AND coalesce(to_ts, now()))
  FROM proctrail.hosts h LEFT JOIN moment s ON s.host = h.host
$$;
