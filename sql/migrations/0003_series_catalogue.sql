-- All series are stored and queried alike, so their tables, views and functions are made from templates and this
-- catalogue, which mirrors collector/model/series. sql/schema.sql shows the result.

CREATE TABLE proctrail.series (
  series text PRIMARY KEY,
  -- What its public view shows of the process that a row belongs to.
  process_columns text[] NOT NULL,
  -- Its finer rollups; the coarser ones are hourly.
  fine_s integer NOT NULL CHECK (fine_s % 300 = 0 AND 3600 % fine_s = 0 AND fine_s < 3600),
  is_indexed_by_process boolean NOT NULL
);

CREATE TABLE proctrail.series_fields (
  series text NOT NULL REFERENCES proctrail.series,
  -- The place in a row as the tick writer sends it.
  position integer NOT NULL,
  name text NOT NULL,
  unit text NOT NULL,
  merge text NOT NULL CHECK (merge IN ('key', 'rate', 'level', 'sum', 'last', 'peak')),
  peak_of text CHECK ((peak_of IS NOT NULL) = (merge = 'peak')),
  -- A field that nearly follows from others is packed as its distance from this sum, in which [x] is field x.
  estimate text,
  PRIMARY KEY (series, position)
);

-- Bounded, so that no sum or product of measures can overflow or underflow.
CREATE DOMAIN proctrail.measure AS double precision CHECK (VALUE = 0 OR abs(VALUE) BETWEEN 1e-100 AND 1e100);

-- The pieces of SQL that templates use, for each field. In them, @ is the field's name.
-- Aliases: r is a hot row, c a chunk, n the number of a sample in its chunk, and s a row of a public view.
CREATE VIEW proctrail._series_fragments AS
SELECT f.series, f.position, f.merge = 'key' AS is_key, fragment.name,
  replace(replace(fragment.sql, '@peak_of', coalesce(f.peak_of, '')), '@', f.name) AS sql
FROM proctrail.series_fields f
JOIN (VALUES
  ('id', 1), ('text', NULL), ('measure', NULL), ('bytes', 1), ('bytesPerS', 1), ('count', 1),
  ('perS', 100), ('load', 100), ('share', 10000), ('cores', 1000000), ('seconds', 1000000)
) u(unit, scale) USING (unit)
CROSS JOIN LATERAL (SELECT
  CASE WHEN f.unit = 'text' THEN 'text' WHEN u.scale = 1 THEN 'bigint' ELSE 'float8' END AS type,
  -- Seven digits are plenty for a mean, but for sizes, which should read the same while they do not move.
  f.merge IN ('rate', 'level') AND f.unit NOT IN ('bytes', 'measure') AS is_real,
  CASE WHEN u.scale > 1 THEN format(' / %s::float8', u.scale) ELSE '' END AS unscale,
  CASE f.unit
    WHEN 'text' THEN 'c.@[coalesce(proctrail.unpack(c.@_bits, n), 1)]'
    WHEN 'measure' THEN 'CASE WHEN c.@_scale IS NULL THEN c.@[coalesce(proctrail.unpack(c.@_bits, n), 1)]
      ELSE proctrail.unpack(c.@_bits, n) / c.@_scale END'
    ELSE format('(coalesce(c.@, proctrail.unpack(c.@_bits, n))%s)',
      ' + ' || regexp_replace(f.estimate, '\[(\w+)\]', 'coalesce(c.\1, proctrail.unpack(c.\1_bits, n), 0)', 'g'))
  END AS unpacked,
  CASE f.merge
    WHEN 'rate' THEN 'sum(s.@ * s.interval_s) / sum(s.interval_s)'
    WHEN 'level' THEN 'sum(s.@ * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.@ IS NOT NULL)'
    WHEN 'sum' THEN 'sum(s.@)'
    WHEN 'peak' THEN 'max(s.@)'
    WHEN 'last' THEN '(array_agg(s.@ ORDER BY s.ts DESC) FILTER (WHERE s.@ IS NOT NULL))[1]'
  END AS merged,
  CASE WHEN f.merge = 'rate' THEN 's.@ * (s.recorded_s / covered.interval_s)' ELSE 's.@' END AS spread
) e
CROSS JOIN LATERAL (VALUES
  ('name', '@'),
  ('column', 's.@'),
  ('declaration', '@ ' || e.type),
  ('hot_declaration', '@ ' || CASE f.unit WHEN 'text' THEN 'text' WHEN 'measure' THEN 'proctrail.measure' ELSE 'bigint' END),
  ('hot_value', CASE WHEN f.merge = 'peak' THEN 'coalesce(r.@, r.@peak_of)' ELSE 'r.@' END
    || CASE WHEN f.unit = 'measure' THEN '::float8' ELSE e.unscale END || ' AS @'),
  -- Columns of fixed width come first in a table, which saves the padding between them.
  ('chunk_fixed_declaration', CASE f.unit WHEN 'text' THEN NULL WHEN 'measure' THEN '@_scale float8' ELSE '@ bigint' END),
  ('chunk_varying_declaration', CASE f.unit WHEN 'text' THEN '@ text[], ' WHEN 'measure' THEN '@ float8[], ' ELSE '' END
    || '@_bits varbit'),
  ('chunk_storage', 'ALTER @_bits SET STORAGE EXTERNAL, ALTER @_bits SET STATISTICS 0'),
  ('chunk_columns', '@, @_bits' || CASE WHEN f.unit = 'measure' THEN ', @_scale' ELSE '' END),
  ('gathered', format('array_agg(r.@%s%s) AS @', CASE WHEN f.unit = 'measure' THEN '::float8' END,
    ' - (' || regexp_replace(f.estimate, '\[(\w+)\]', 'coalesce(r.\1, 0)', 'g') || ')')),
  ('packed', CASE f.unit
    WHEN 'text' THEN 'proctrail.distinct_items(@), proctrail.pack_positions(@)'
    WHEN 'measure' THEN 'CASE WHEN proctrail.exact_scale(@) IS NULL THEN proctrail.distinct_items(@) END,
      proctrail.pack_measures(@), proctrail.exact_scale(@)'
    ELSE format('CASE WHEN proctrail.is_constant(@) THEN @[1] END, proctrail.pack(@, %L)',
      f.unit IN ('bytesPerS', 'perS', 'seconds'))
  END),
  ('packed_value', CASE f.merge
    WHEN 'key' THEN 'c.@'
    WHEN 'peak' THEN format('coalesce(%s, %s)', e.unpacked, replace(e.unpacked, '@', '@peak_of')) || e.unscale
    ELSE e.unpacked || e.unscale
  END || ' AS @'),
  ('rollup_wide_declaration', CASE WHEN e.type <> 'text' AND NOT e.is_real THEN '@ ' || e.type END),
  ('rollup_real_declaration', CASE WHEN e.is_real THEN '@ real' END),
  ('rollup_text_declaration', CASE WHEN e.type = 'text' THEN '@ text' END),
  -- Postgres leaves out the unused columns of a union only if its branches agree in type.
  ('rollup_value', 's.@::' || CASE WHEN f.merge IN ('rate', 'level') THEN 'float8' ELSE e.type END || ' AS @'),
  ('merged', e.merged || ' AS @'),
  ('result', CASE
    WHEN f.merge IN ('rate', 'level') AND u.scale > 1 THEN format('round(%s * %s)%s', e.spread, u.scale, e.unscale)
    ELSE format('(%s)::%s', e.spread, e.type)
  END)
) fragment(name, sql)
WHERE fragment.sql IS NOT NULL;

-- Fills in a template. {series} and {fine_s} come from the catalogue. {keys:x}, {fields:x} and {all:x} are fragment x
-- of those fields, each led by a comma, so that a series without keys needs no template of its own.
CREATE FUNCTION proctrail.expand(series_name text, template text) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
  place text[];
BEGIN
  FOR place IN SELECT DISTINCT regexp_matches(template, '\{(keys|fields|all):(\w+)\}', 'g') LOOP
    template := replace(template, format('{%s:%s}', place[1], place[2]), (
      SELECT coalesce(string_agg(E',\n    ' || f.sql, '' ORDER BY f.position), '')
      FROM proctrail._series_fragments f
      WHERE f.series = series_name AND f.name = place[2] AND (place[1] = 'all' OR f.is_key = (place[1] = 'keys'))
    ));
  END LOOP;
  template := replace(template, '{fine_s}', (SELECT fine_s::text FROM proctrail.series WHERE series = series_name));
  RETURN replace(template, '{series}', series_name);
END
$$;

CREATE FUNCTION proctrail.is_per_process(series_name text) RETURNS boolean
LANGUAGE sql STABLE AS $$
  SELECT EXISTS (SELECT FROM proctrail.series_fields WHERE series = series_name AND name = 'process_id')
$$;
