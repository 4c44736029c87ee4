import type { Builder } from "@grafana/grafana-foundation-sdk/cog";
import {
  CustomVariableBuilder,
  QueryVariableBuilder,
  TextBoxVariableBuilder,
  VariableHide,
  type VariableModel,
  VariableRefresh,
} from "@grafana/grafana-foundation-sdk/dashboard";
import type { Ranking } from "./links.js";
import { DATASOURCE, encoded, isEmpty, numberOf, textOf, tidy } from "./sql.js";

export type Variable = Builder<VariableModel>;

function queryVariable(name: string, column: string, from: string): QueryVariableBuilder {
  return new QueryVariableBuilder(name)
    .datasource(DATASOURCE)
    .query(tidy(`SELECT ${column} AS __text, ${column} AS __value FROM ${from}`))
    .refresh(VariableRefresh.OnDashboardLoad)
    .allowCustomValue(false);
}

/** Links fill in text boxes, because a list would silently swap a value that it lacks for its first one. */
export function textBox(name: string, label: string, description: string): TextBoxVariableBuilder {
  return new TextBoxVariableBuilder(name)
    .label(label)
    .description(description)
    .defaultValue("")
    .current({ text: "", value: "" });
}

/**
 * What the panels show: the text box's value, or while that is empty the one that `fallback` selects, so that a
 * dashboard opened from the menu is not blank. It is found once, and so stays the same for all panels and on zooming.
 */
export function subject(name: string, box: string, fallback: string): Variable {
  const chosen = `CASE WHEN ${isEmpty(box)} THEN (${fallback})::text ELSE ${textOf(box)} END`;
  const variable = queryVariable(name, "value", `(SELECT ${chosen} AS value) AS chosen WHERE value IS NOT NULL`);
  return { build: () => ({ ...variable.hide(VariableHide.HideVariable).build(), skipUrlSync: true }) };
}

/** The first is the default, so those in the query `preferred` come first, and then those that still report. */
export function hostList(condition?: string, preferred?: string): Variable {
  const order = `${preferred ? `host NOT IN (${preferred}), ` : ""}received_at < now() - interval '10 minutes', host`;
  const from = `proctrail.hosts ${condition ? `WHERE ${condition}` : ""} ORDER BY ${order}`;
  return queryVariable("host", "host", from).label("Host");
}

/** The variables of a dashboard about one process. While one is named, only its host is offered. */
export function processVariables(fallback: string, whenEmpty: string, preferredHosts?: string): Variable[] {
  const owners = `SELECT host FROM proctrail.processes WHERE process_id = ${numberOf("process")}`;
  return [
    textBox("process", "Process id", `The process_id, which links fill in; not the pid. When empty: ${whenEmpty}.`),
    hostList(`${isEmpty("process")} OR host IN (${owners})`, preferredHosts),
    subject("id", "process", fallback),
  ];
}

export function momentBox(): Variable {
  const description = "Click a point on a graph to set this. Empty, or outside the range, it means the range's end.";
  return textBox("at", "Moment", description);
}

export function rankingList(labels: Partial<Record<Ranking, string>> & { cpu: string }): Variable {
  return new CustomVariableBuilder("by")
    .label("Rank by")
    .values(
      Object.entries(labels)
        .map(([value, label]) => `${label} : ${value}`)
        .join(","),
    )
    .current({ text: labels.cpu, value: "cpu" })
    .allowCustomValue(false);
}

export const RANKING = `'${encoded("by")}'`;
export const RANKINGS = {
  cpu: "CPU",
  memory: "Memory",
  growth: "Memory growth",
  io: "Disk I/O",
  backlog: "Backlog",
  fds: "Descriptors",
} satisfies Record<Ranking, string>;
