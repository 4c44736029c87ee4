import { uidOf } from "./parts/links.js";
import { DATASOURCE, sqlModel } from "./parts/sql.js";
import { openConditions, SILENCE_S } from "./parts/status.js";

interface Rule {
  readonly name: string;
  readonly title: string;
  readonly severity: "warning" | "critical";
  /** A row for each offender: text columns that tell it from the others, and a positive `value`. */
  readonly sql: string;
  readonly summary: string;
  readonly pendingFor?: string;
}

const label = (name: string): string => `{{ $labels.${name} }}`;
const HOST_AND_MESSAGE = `${label("host")}: ${label("message")}`;

/** Fires for as long as a monitor's condition is open. */
function conditionRule(kind: string, title: string, severity: Rule["severity"]): Rule {
  return {
    name: kind.replaceAll("_", "-"),
    title,
    severity,
    sql: `SELECT host, coalesce(detail ->> 'key', '') AS key, message, 1 AS value
      FROM ${openConditions(`e.kind = '${kind}'`)}`,
    summary: HOST_AND_MESSAGE,
  };
}

/** Counts from an event's arrival, since one that waited out an outage is already old when it is stored. */
function recentEvents(kind: string): string {
  return `SELECT host, count(*) AS value FROM proctrail.events
    WHERE kind = '${kind}' AND received_at > now() - interval '15 minutes' GROUP BY host`;
}

function statusRule(level: string, severity: Rule["severity"], pendingFor: string): Rule {
  return {
    name: `status-${level}`,
    title: `Status is ${level}`,
    severity,
    // The check's text is no label, because each change of it would end the alert and start another.
    sql: `SELECT host, check_name, count(*) AS value FROM proctrail.host_checks JOIN proctrail.hosts USING (host)
      WHERE level = '${level}' AND received_at > now() - interval '1 day' GROUP BY 1, 2`,
    summary: `${label("host")}: the check ${label("check_name")} is ${level}.`,
    pendingFor,
  };
}

const RULES: readonly Rule[] = [
  {
    name: "host-silent",
    title: "Host is silent",
    severity: "critical",
    // After a day the host is taken to be retired. The server's clock decides, so a host's own may be wrong.
    sql: `SELECT host, extract(epoch FROM now() - received_at)::float8 AS value FROM proctrail.hosts
      WHERE extract(epoch FROM now() - received_at) BETWEEN ${SILENCE_S} AND 86400`,
    summary: `${label("host")} has stopped sending samples.`,
    // Long enough for collectors to reconnect after the database itself was down.
    pendingFor: "2m",
  },
  {
    name: "data-shed",
    title: "Data was shed",
    severity: "warning",
    sql: recentEvents("data_shed"),
    summary: `${label("host")} merged or dropped samples because its buffer was full.`,
  },
  {
    name: "oom-kill",
    title: "Process killed for lack of memory",
    severity: "critical",
    sql: recentEvents("oom_kill"),
    summary: `${label("host")}: the kernel killed a process. The event names the likely victim.`,
  },
  statusRule("down", "critical", "0s"),
  statusRule("degraded", "warning", "5m"),
  conditionRule("restart_loop", "Restart loop", "critical"),
  conditionRule("memory_leak", "Memory leak", "warning"),
  conditionRule("suspect_process", "Suspect process", "warning"),
  conditionRule("process_count", "Too many processes", "warning"),
  conditionRule("cpu_throttling", "CPU is throttled", "warning"),
];

/** The SDK's alert builders follow the HTTP API, whose shape is not the provisioning file's. */
function provisioned({ name, title, severity, sql, summary, pendingFor = "0s" }: Rule): object {
  const threshold = {
    refId: "B",
    type: "threshold",
    expression: "A",
    conditions: [{ evaluator: { type: "gt", params: [0] } }],
  };
  return {
    uid: `proctrail-${name}`,
    title,
    condition: "B",
    for: pendingFor,
    noDataState: "OK",
    // One rule says that the database cannot be reached; ten would be noise.
    execErrState: name === "host-silent" ? "Error" : "KeepLast",
    labels: { severity },
    annotations: {
      summary,
      dashboard: `{{ externalURL }}d/${uidOf("process-top")}?var-host={{ urlquery $labels.host }}`,
    },
    data: [
      {
        refId: "A",
        datasourceUid: DATASOURCE.uid,
        relativeTimeRange: { from: 900, to: 0 },
        model: sqlModel(sql, "table"),
      },
      { refId: "B", datasourceUid: "__expr__", model: threshold },
    ],
  };
}

export function alertRules(): object {
  return {
    apiVersion: 1,
    groups: [{ orgId: 1, name: "proctrail", folder: "proctrail", interval: "1m", rules: RULES.map(provisioned) }],
  };
}
