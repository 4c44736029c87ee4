import type { Queryable } from "../../postgres/database.js";
import { listEvents } from "../../query/events.js";
import type { Host } from "../../query/hosts.js";
import { HEADLINE_METRICS } from "../../query/metrics.js";
import type { Process } from "../../query/processes.js";
import { groupRows } from "../../query/rows.js";
import {
  appSeries,
  beamProcessSeries,
  hostSeries,
  processSeries,
  runtimeSeries,
  type SeriesQuestion,
} from "../../query/series.js";
import type { Bucket } from "../../query/timeline.js";
import { cleanText } from "../../text/clean.js";
import { counted } from "../../text/format.js";
import { bold, dim, wrap } from "../output/terminal.js";
import { formatRange } from "../time/wall-clock.js";
import { describeLife, nameAndPid } from "./choose-process.js";
import { renderEvents } from "./event-list.js";
import type { Answer } from "./session.js";
import { renderSteps, renderTrends, type Trend } from "./trend-table.js";
import { APP_TRENDS, BEAM_TRENDS, columnsOf, PROCESS_TRENDS, runtimeTrends, trendsOf } from "./trends.js";

const MAX_EVENTS = 10;
const MAX_DRAWN_PROCESSES = 10;

export interface HistoryQuestion {
  readonly database: Queryable;
  readonly host: Host;
  readonly series: SeriesQuestion;
  /** A line for each step in place of sparklines. */
  readonly asSteps: boolean;
  /** The rows are printed, and need all their columns. */
  readonly asJson: boolean;
}

export interface History extends Answer {
  readonly rows: readonly Bucket[];
}

export async function processHistory(question: HistoryQuestion, process: Process): Promise<History> {
  const { database, series } = question;
  const ids = [process.process_id];
  const rows = await processSeries(database, series, ids, question.asJson ? undefined : columnsOf(PROCESS_TRENDS));
  return {
    rows: rows.map((row) => ({ ...row, ...identity(process) })),
    async render() {
      const metrics = process.runtime
        ? await runtimeSeries(database, series, process.process_id, HEADLINE_METRICS)
        : [];
      const trends = [...trendsOf(rows, PROCESS_TRENDS), ...runtimeTrends(metrics)];
      return layOut(question, nameAndPid(process), profile(process), trends, ids);
    },
  };
}

export async function runtimeHistory(question: HistoryQuestion, process: Process): Promise<History> {
  const ids = [process.process_id];
  const rows = await runtimeSeries(question.database, question.series, process.process_id, null);
  return {
    rows: rows.map((row) => ({ ...row, pid: process.pid, name: process.name })),
    render: () => layOut(question, nameAndPid(process), profile(process), runtimeTrends(rows), ids),
  };
}

export async function erlangHistory(question: HistoryQuestion, node: Process, pidOrName: string): Promise<History> {
  const rows = await beamProcessSeries(question.database, question.series, node.process_id, pidOrName);
  const last = rows.at(-1);
  const pids = [...new Set(rows.map((row) => row.beam_pid))].join(", ");
  const title = `${cleanText(`${last?.registered_name ?? ""} ${pids}`.trim(), 200)} in ${nameAndPid(node)}`;
  const stack = (last?.stack_trace ?? last?.current_function)?.split("\n") ?? [];
  const lines = stack.map((frame, index) => `${index === 0 ? "last in" : "       "} ${cleanText(frame, 400)}`);
  return {
    rows: rows.map((row) => ({ ...row, pid: node.pid, name: node.name })),
    render: () => layOut(question, title, lines, trendsOf(rows, BEAM_TRENDS), []),
  };
}

export async function appHistory(question: HistoryQuestion, app: string): Promise<History> {
  const rows = await appSeries(question.database, question.series, [app]);
  const title = `application ${cleanText(app, 200)}`;
  return { rows, render: () => layOut(question, title, [], trendsOf(rows, APP_TRENDS), []) };
}

/** Processes that share a name, such as workers or the lives of one that keeps restarting. */
export async function sameNameHistory(question: HistoryQuestion, processes: readonly Process[]): Promise<History> {
  const byId = new Map(processes.map((process) => [process.process_id, process]));
  const specs = PROCESS_TRENDS.slice(0, 2);
  const columns = question.asJson ? undefined : columnsOf(specs);
  const found = await processSeries(question.database, question.series, [...byId.keys()], columns);
  const rows = found.map((row) => ({ ...row, ...identity(byId.get(row.process_id) as Process) }));
  const cpuSeconds = (life: typeof rows): number =>
    life.reduce((sum, row) => sum + (row.cpu_cores ?? 0) * row.interval_s, 0);
  const lives = [...groupRows(rows, (row) => row.process_id).values()].sort((a, b) => cpuSeconds(b) - cpuSeconds(a));
  const trends = specs.flatMap((spec) =>
    lives
      .slice(0, MAX_DRAWN_PROCESSES)
      .flatMap((life) =>
        trendsOf(life, [spec]).map((trend) => ({ ...trend, label: `${trend.label} of ${life[0]?.pid}` })),
      ),
  );
  const name = cleanText(processes[0]?.name ?? "", 80);
  const drawn = lives.length > MAX_DRAWN_PROCESSES ? `These are the ${MAX_DRAWN_PROCESSES} busiest. ` : "";
  const hint = `${drawn}Give a pid for all about one, or --app and an application for its totals.`;
  return {
    rows,
    render: () =>
      layOut(question, `${counted(lives.length, "process", "processes")} named ${name}`, [hint], trends, [
        ...byId.keys(),
      ]),
  };
}

function identity({ pid, name, app }: Process): Pick<Process, "pid" | "name" | "app"> {
  return { pid, name, app };
}

function profile(process: Process): string[] {
  const { app, username, parent_pid, container_id, command } = process;
  const facts = [
    `application ${app}`,
    username && `user ${username}`,
    parent_pid && `parent ${parent_pid}`,
    container_id && `container ${container_id.slice(0, 12)}`,
    describeLife(process),
  ];
  return [facts.filter(Boolean).join(", "), ...(command ? [command] : [])].map((line) => cleanText(line, 1000));
}

async function layOut(
  { database, host, series, asSteps }: HistoryQuestion,
  title: string,
  lines: readonly string[],
  trends: readonly Trend[],
  processIds: readonly number[],
): Promise<string> {
  const heading = bold(wrap(`${title} on ${host.host}, ${formatRange(series.from, series.to)}`));
  const body = asSteps
    ? await renderSteps(trends)
    : await renderTrends(trends, series, await hostSeries(database, series, []));
  const { events, totalCount } = await listEvents(database, { ...series, processIds, limit: MAX_EVENTS });
  const more = totalCount > events.length ? `\n${dim(`\`proctrail events\` lists all ${totalCount}.`)}` : "";
  const parts = [[heading, ...lines.map((line) => wrap(line, "  "))].join("\n"), body];
  return [...parts, ...(events.length > 0 ? [renderEvents(events) + more] : [])].join("\n\n");
}
