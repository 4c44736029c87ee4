import type { Builder, Dataquery } from "@grafana/grafana-foundation-sdk/cog";

export const DATASOURCE = { type: "grafana-postgresql-datasource", uid: "proctrail" };

/** A placeholder that Grafana fills in. Percent-encoding is the only format that no quote or macro survives. */
export function encoded(name: string): string {
  return `\${${name}:percentencode}`;
}

export function textOf(variable: string): string {
  return `proctrail.pct_decode('${encoded(variable)}')`;
}

/** Null unless the variable holds digits alone. */
export function numberOf(variable: string): string {
  return `substring('${encoded(variable)}' from '^[0-9]{1,16}$')::bigint`;
}

export function isEmpty(variable: string): string {
  return `'${encoded(variable)}' = ''`;
}

export const HOST = textOf("host");
/** Never null, which the query functions would take to mean all processes. */
export const PROCESS_ID = `coalesce(${numberOf("id")}, -1)`;
export const FROM = "$__timeFrom()::timestamptz";
export const TO = "$__timeTo()::timestamptz";
/** The end of the range, or the host's last sample if that came earlier. */
export const LAST_TICK = `least(${TO}, (SELECT last_seen_at FROM proctrail.hosts WHERE host = ${HOST}))`;

type HostSeries = "host" | "collector" | "app";
type ProcessSeries = "process" | "thread" | "wait_channel" | "runtime" | "beam_process";

/** The picked host's buckets over the range, or with `summary` one row per key for all of it. */
export function ofHost(series: HostSeries, form: "series" | "summary" = "series"): string {
  return `proctrail.${series}_${form}(${HOST}, ${FROM}, ${TO})`;
}

/** The same for the picked process. */
export function ofProcess(series: ProcessSeries, form: "series" | "summary" = "series"): string {
  return `proctrail.${series}_${form}(${HOST}, ${PROCESS_ID}, ${FROM}, ${TO})`;
}

/** A level as a mean over all of a bucket, for rows that are absent when there is nothing, so that a stack adds up. */
export function absentAsZero(column: string): string {
  return `${column} * recorded_s / interval_s`;
}

export function quoteName(name: string): string {
  return `"${name}"`;
}

export function quoteList(texts: readonly string[]): string {
  return texts.map((text) => `'${text}'`).join(", ");
}

/** Takes away the source file's indentation, for whoever opens the query in Grafana. */
export function tidy(sql: string): string {
  return sql
    .split("\n")
    .map((line) => line.trim())
    .filter((line) => line !== "")
    .join("\n");
}

export function sqlModel(sql: string, format: "table" | "time_series", refId = "A") {
  return { refId, datasource: { ...DATASOURCE }, editorMode: "code", rawQuery: true, format, rawSql: tidy(sql) };
}

/** The SDK has no builder for Postgres queries. */
export function sqlTarget(...model: Parameters<typeof sqlModel>): Builder<Dataquery> {
  return { build: () => ({ ...sqlModel(...model), _implementsDataqueryVariant() {} }) };
}
