import { quoteName } from "./sql.js";

export const LEADER_COUNT = 10;

interface SeriesQuery {
  /** What follows FROM: rows with `ts`, `step_s` and `interval_s`, as the query functions give them. */
  readonly from: string;
  /** For what is measured less often than every tick: an expression for the seconds of silence that are normal. */
  readonly readIntervalS?: string;
}

export interface LinesQuery extends SeriesQuery {
  /** The expression of each line, by its name. */
  readonly lines: Readonly<Record<string, string>>;
  /** Ends with a row of nulls, without which a timeline would carry its last state to the end of the range. */
  readonly closed?: boolean;
}

export interface BreakdownQuery extends SeriesQuery {
  /** The expression that names a row's line. */
  readonly series: string;
  readonly value: string;
}

/**
 * A row of nulls after the last point before each outage, without which Grafana would draw a line across it.
 * Grafana's own fill cannot serve: it would also break the line between samples that are further apart than a step, as
 * they are after shedding. Such a sample covers the empty steps before it, and says so in `interval_s`. Where a point
 * covers about one step it may be one sample or many, and a few empty seconds are put down to a late sample.
 */
function gapRows(nulls: string, readIntervalS?: string): string {
  const covered = "CASE WHEN interval_s > 1.5 * step_s THEN interval_s ELSE least(interval_s, 20) END";
  return `
    SELECT previous_ts + make_interval(secs => step_s), ${nulls}
    FROM (SELECT ts, max(step_s) AS step_s, max(interval_s) AS interval_s, lag(ts) OVER (ORDER BY ts) AS previous_ts
      FROM points GROUP BY ts) AS steps
    WHERE extract(epoch FROM ts - previous_ts) - step_s > 1.25 * ${readIntervalS ? `greatest(${readIntervalS}, ${covered})` : covered}`;
}

export function linesSql({ from, lines, readIntervalS, closed }: LinesQuery): string {
  const names = Object.keys(lines).map(quoteName);
  const columns = Object.entries(lines).map(([name, value]) => `${value} AS ${quoteName(name)}`);
  const nulls = names.map(() => "NULL").join(", ");
  const end = `SELECT max(ts + make_interval(secs => step_s)), ${nulls} FROM points HAVING count(*) > 0`;
  return `
    WITH points AS (
      SELECT ts, step_s, interval_s,
        ${columns.join(",\n")}
      FROM ${from}
    )
    SELECT ts AS time, ${names.join(", ")} FROM points
    UNION ALL ${gapRows(nulls, readIntervalS)}
    ${closed ? `UNION ALL ${end}` : ""}
    ORDER BY 1`;
}

/** Leaders are ranked by their highest point, so that whatever made a spike has a line of its own. */
export function breakdownSql(
  { from, series, value, readIntervalS }: BreakdownQuery,
  rest: "summed" | "dropped",
): string {
  const rows =
    rest === "summed"
      ? `SELECT ts AS time, coalesce(leaders.series, 'other') AS series, sum(value) AS value
        FROM points LEFT JOIN leaders ON leaders.series = points.series WHERE value IS NOT NULL GROUP BY 1, 2`
      : "SELECT ts AS time, series, value FROM points JOIN leaders USING (series)";
  return `
    WITH points AS (
      SELECT ts, step_s, interval_s, ${series} AS series, ${value} AS value
      FROM ${from}
    ), leaders AS (
      SELECT series FROM points GROUP BY 1 HAVING count(value) > 0 ORDER BY max(value) DESC, 1 LIMIT ${LEADER_COUNT}
    )
    ${rows}
    UNION ALL ${gapRows("(SELECT min(series) FROM leaders), NULL", readIntervalS)} AND EXISTS (SELECT FROM leaders)
    ORDER BY 1`;
}
