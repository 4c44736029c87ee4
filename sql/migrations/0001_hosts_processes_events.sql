-- Everything that is not a sample. Tables are private, and so are views whose names start with `_`.

-- Where a tick stands among a host's ticks, which arrive in any order.
CREATE TYPE proctrail.tick_order AS (
  run_id uuid,
  sequence bigint,
  -- The tick's time, but no later than its arrival, so that a clock that once ran ahead does not win for ever.
  capped_ts timestamptz
);

-- Within a run the sequence decides, because the wall clock may step back.
CREATE FUNCTION proctrail.is_newer(a proctrail.tick_order, b proctrail.tick_order) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT CASE WHEN a.run_id = b.run_id THEN a.sequence >= b.sequence ELSE coalesce(a.capped_ts >= b.capped_ts, true) END
$$;

-- Every write updates its host's row, so pages keep room for the new versions.
CREATE TABLE proctrail.host_records (
  host_id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  host text COLLATE "C" NOT NULL UNIQUE CHECK (length(host) BETWEEN 1 AND 255),
  first_seen_at timestamptz,
  last_seen_at timestamptz,
  received_at timestamptz,
  run_started_at timestamptz,
  interval_s double precision,
  platform text,
  collector_version text,
  latest proctrail.tick_order,
  -- No packed tick is later than this, so a live write never looks at the partitioned tables.
  packed_until timestamptz NOT NULL DEFAULT '-infinity',
  -- The tick writers that were heard from, newest first, and the number that the newest gave its last write.
  recent_writers uuid[] NOT NULL DEFAULT '{}',
  write_number bigint,
  duplicate_reported_at timestamptz NOT NULL DEFAULT '-infinity'
) WITH (fillfactor = 30);

CREATE TABLE proctrail.process_records (
  process_id bigint NOT NULL,
  host_id integer NOT NULL,
  pid integer NOT NULL,
  parent_pid integer,
  started_at timestamptz,
  ended_at timestamptz,
  first_seen_at timestamptz NOT NULL,
  -- A write that brings no news about a process does not touch its row; packing catches up.
  last_seen_at timestamptz NOT NULL,
  latest proctrail.tick_order NOT NULL,
  name text NOT NULL,
  app text NOT NULL,
  command text,
  username text,
  container_id text,
  pod_uid text,
  runtime text,
  PRIMARY KEY (host_id, process_id)
) WITH (fillfactor = 90);
-- A dashboard's link carries only the id.
CREATE INDEX process_records_process_id ON proctrail.process_records (process_id);
CREATE INDEX process_records_name ON proctrail.process_records (host_id, name);

CREATE TABLE proctrail.event_records (
  ts timestamptz NOT NULL,
  received_at timestamptz NOT NULL DEFAULT now(),
  process_id bigint,
  host_id integer NOT NULL,
  kind text NOT NULL,
  message text NOT NULL,
  detail jsonb NOT NULL
);
CREATE INDEX event_records_ts ON proctrail.event_records (host_id, ts);
CREATE INDEX event_records_process_id ON proctrail.event_records (process_id) WHERE process_id IS NOT NULL;

-- The newest `status` event of each check.
CREATE TABLE proctrail.check_records (
  host_id integer NOT NULL,
  check_name text NOT NULL,
  -- Zero for a check of the host itself.
  process_id bigint NOT NULL,
  level text,
  text text,
  since timestamptz NOT NULL,
  latest proctrail.tick_order NOT NULL,
  PRIMARY KEY (host_id, check_name, process_id)
);

-- Only the run that recorded a process reports its end. When that run is over, or the host has long been silent, the
-- last sighting stands in until the process is recorded again.
CREATE VIEW proctrail.processes AS
SELECT h.host, p.process_id, p.pid, p.parent_pid, p.name, p.command, p.username, p.app, p.container_id, p.pod_uid,
  p.runtime, p.started_at,
  coalesce(p.ended_at, CASE WHEN e.is_lost THEN p.last_seen_at END) AS ended_at,
  p.ended_at IS NULL AND e.is_lost AS end_is_estimated,
  p.first_seen_at, p.last_seen_at
FROM proctrail.host_records h
JOIN proctrail.process_records p ON p.host_id = h.host_id
CROSS JOIN LATERAL (
  SELECT h.received_at < now() - interval '1 hour'
    OR ((p.latest).run_id <> (h.latest).run_id AND (p.latest).capped_ts < h.run_started_at) AS is_lost
) e;

CREATE VIEW proctrail.events AS
SELECT h.host, e.ts, e.kind, e.process_id, p.pid, p.name, p.app, e.message, e.detail, e.received_at
FROM proctrail.host_records h
JOIN proctrail.event_records e ON e.host_id = h.host_id
LEFT JOIN proctrail.process_records p ON p.host_id = e.host_id AND p.process_id = e.process_id;

-- A check counts while the run that reported it, and the process that it is about, go on.
CREATE VIEW proctrail.host_checks AS
SELECT h.host, c.check_name, nullif(c.process_id, 0) AS process_id, c.level, c.text, c.since
FROM proctrail.host_records h
JOIN proctrail.check_records c ON c.host_id = h.host_id AND (c.latest).run_id = (h.latest).run_id
LEFT JOIN proctrail.process_records p ON p.host_id = c.host_id AND p.process_id = c.process_id
WHERE p.ended_at IS NULL;

CREATE VIEW proctrail.hosts AS
SELECT h.host, h.first_seen_at, h.last_seen_at, h.received_at, h.run_started_at, h.interval_s, h.platform,
  h.collector_version, c.level AS status, c.text AS status_text, c.since AS status_since
FROM proctrail.host_records h
LEFT JOIN LATERAL (
  SELECT * FROM proctrail.host_checks c
  WHERE c.host = h.host
  ORDER BY array_position('{down,degraded,up}'::text[], c.level), c.check_name <> 'node', c.since
  LIMIT 1
) c ON true;

CREATE FUNCTION proctrail.pct_decode(encoded text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
BEGIN
  RETURN (
    SELECT convert_from(
      coalesce(string_agg(coalesce(decode(part[1], 'hex'), convert_to(part[2], 'UTF8')), ''::bytea ORDER BY n), ''),
      'UTF8')
    FROM regexp_matches(encoded, '%([0-9A-Fa-f]{2})|([^%]+|%)', 'g') WITH ORDINALITY AS parts(part, n)
  );
EXCEPTION WHEN data_exception THEN
  -- Not UTF-8, so it names nothing that is stored.
  RETURN NULL;
END
$$;
