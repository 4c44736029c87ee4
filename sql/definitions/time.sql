-- Arithmetic on times, in forms that Postgres can work out while it plans a query.

CREATE OR REPLACE FUNCTION proctrail.from_epoch_ms(ms bigint) RETURNS timestamptz
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$ SELECT to_timestamp(ms / 1000::float8) $$;

CREATE OR REPLACE FUNCTION proctrail.bucket(ts timestamptz, size interval) RETURNS timestamptz
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$ SELECT date_bin(size, ts, timestamptz '1970-01-01 00:00Z') $$;

-- Adding an interval is not immutable, because of days and months, and so does not prune partitions while planning.
CREATE OR REPLACE FUNCTION proctrail.shift(ts timestamptz, seconds double precision) RETURNS timestamptz
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT (ts AT TIME ZONE 'UTC' + seconds * interval '1 second') AT TIME ZONE 'UTC'
$$;
