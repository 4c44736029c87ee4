import type { Builder } from "@grafana/grafana-foundation-sdk/cog";
import { type AnnotationQuery, AnnotationQueryBuilder, type Panel } from "@grafana/grafana-foundation-sdk/dashboard";
import { cell, linkTo } from "./links.js";
import { DATASOURCE, HOST, PROCESS_ID, quoteList, sqlTarget } from "./sql.js";
import { type Column, table, valueMap } from "./table.js";

const MOST_EVENTS = 200;
const LIFE_KINDS = quoteList(["process_started", "process_ended"]);
/** The first `up` of a run, and the repeats of an unchanged status, tell an operator nothing. */
const IS_NEWS = `NOT (kind = 'status' AND (detail @> '{"repeated": true}'
  OR detail ->> 'level' = 'up' AND detail ->> 'previous_level' IS NULL))`;

export const OF_HOST = `host = ${HOST}`;
export const OF_PROCESS = `${OF_HOST} AND process_id = ${PROCESS_ID}`;

function newestEvents(condition: string): string {
  return `proctrail.events WHERE $__timeFilter(ts) AND ${condition} AND ${IS_NEWS}
    ORDER BY ts DESC LIMIT ${MOST_EVENTS}`;
}

function annotation(name: string, color: string, condition: string, text: string): AnnotationQueryBuilder {
  // Grafana shows this text as HTML.
  const escaped = `replace(replace(replace(${text}, '&', '&amp;'), '<', '&lt;'), '>', '&gt;')`;
  const lasted = "jsonb_typeof(detail -> 'duration_s') = 'number'";
  const sql = `
    SELECT CASE WHEN ${lasted} THEN ts - make_interval(secs => least((detail ->> 'duration_s')::float8, 1e8))
        ELSE ts END AS time,
      CASE WHEN ${lasted} THEN ts END AS timeend,
      ${escaped} AS text,
      kind AS tags
    FROM ${newestEvents(condition)}`;
  return new AnnotationQueryBuilder()
    .name(name)
    .iconColor(color)
    .enable(true)
    .datasource(DATASOURCE)
    .target(sqlTarget(sql, "table"));
}

/** Marks events on the graphs. One that says how long it lasted becomes a region. */
export function eventAnnotations(scope: string, { withHost = false } = {}): Builder<AnnotationQuery>[] {
  const text = withHost ? "host || ': ' || message" : "message";
  return [
    annotation("Events", "red", `${scope} AND kind NOT IN (${LIFE_KINDS})`, text),
    // For a whole host they are many, and would hide the others.
    annotation("Starts and ends", "blue", `${scope} AND kind IN (${LIFE_KINDS})`, text).enable(scope === OF_PROCESS),
  ];
}

export const STACK_COLUMN: Column = { title: "Stack trace", sql: "detail ->> 'stack_trace'", unit: "text" };

interface EventsTableOptions {
  readonly withHost?: boolean;
  readonly withProcess?: boolean;
  readonly more?: readonly Column[];
}

export function eventsTable(scope: string, options: EventsTableOptions = {}): Builder<Panel> {
  const { withHost = false, withProcess = true, more = [] } = options;
  const host = cell("host_name");
  const untilEvent = `from=${cell("before_ms")}&to=${cell("at_ms")}`;
  const toMoment = linkTo("process-top", { host }, { title: "Processes at this moment", range: untilEvent });
  const toHistory = linkTo("process-history", { host, process: cell("id") });
  const hostColumn: Column = { title: "Host", sql: "host", unit: "text", width: 160 };
  const processSql = "name || ' (' || pid || ')'";
  const processColumn: Column = { title: "Process", sql: processSql, unit: "text", width: 190, link: toHistory };
  return table({
    title: "Events",
    description: `The newest ${MOST_EVENTS} events of the range. The time opens the 15 minutes that led up to one.`,
    columns: [
      { title: "Time", sql: "ts", unit: "time", link: toMoment },
      ...(withHost ? [hostColumn] : []),
      { title: "Kind", sql: "kind", unit: "text", width: 150 },
      {
        title: "Phase",
        sql: "detail ->> 'phase'",
        unit: "text",
        width: 90,
        mapping: valueMap({ started: ["started", "red"], cleared: ["cleared", "green"] }),
      },
      ...(withProcess ? [processColumn] : []),
      { title: "Message", sql: "message", unit: "text" },
      ...more,
    ],
    hidden: {
      host_name: "host",
      // An empty id would open the host's busiest process, as if the event were about that.
      id: "coalesce(process_id::text, 'none')",
      before_ms: "(extract(epoch FROM ts) * 1000)::bigint - 900000",
      at_ms: "(extract(epoch FROM ts) * 1000)::bigint",
    },
    from: newestEvents(scope),
    whenEmpty: "No events in this range.",
  });
}
