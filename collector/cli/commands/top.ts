import type { Host } from "../../query/hosts.js";
import { NoDataError } from "../../query/no-data.js";
import type { NumericColumn, ProcessRow } from "../../query/rows.js";
import { processSeries } from "../../query/series.js";
import { groupRows } from "../../query/timeline.js";
import { type Ranking, type TopProcess, topProcesses } from "../../query/tops.js";
import type { Queryable } from "../../store/database.js";
import { defineCommand } from "../command.js";
import { optional } from "../config/option.js";
import { quote, text } from "../config/values.js";
import { DATABASE_OPTIONS } from "../options/database.js";
import { renderTable } from "../output/table.js";
import { type RecordedPeriod, recordedPeriod } from "../read/period.js";
import { BY_FLAG, heading, LIMIT_FLAG, type Ranked, rankableColumns, rowLimit, trendColumns } from "../read/ranking.js";
import { answer, hostOf, JSON_FLAG } from "../read/session.js";
import { resolveWhen, TIME_FLAGS } from "../time/when.js";

type Name = NumericColumn<ProcessRow>;

const RANKED: Record<Ranking, Ranked<Name>> = {
  cpu: { names: ["cpu_cores", "child_cpu_cores"], unit: "cores", peak: "peak_cpu_cores" },
  memory: { names: ["rss_bytes"], unit: "bytes", peak: "peak_rss_bytes" },
  growth: { names: ["growth_bytes_per_s"], unit: "bytesPerS" },
  io: { names: ["write_bytes_per_s", "read_bytes_per_s"], unit: "bytesPerS" },
  backlog: { names: ["backlog_bytes"], unit: "bytes", peak: "peak_backlog_bytes" },
  fds: { names: ["fd_count"], unit: "count" },
};

export const command = defineCommand({
  groups: [DATABASE_OPTIONS],
  flags: {
    ...TIME_FLAGS,
    ...BY_FLAG,
    app: optional({ name: "app", type: text("name"), unset: "none", help: "Only this application's processes." }),
    ...LIMIT_FLAG,
    ...JSON_FLAG,
  },
  examples: ["proctrail top", "proctrail top --at 03:12 --by memory", "proctrail top --from 03:00 --to 03:30"],
  run(invocation) {
    const { flags } = invocation;
    const when = resolveWhen(flags);
    return answer(invocation, async (database) => {
      const host = await hostOf(invocation, database);
      const period = await recordedPeriod(database, host, when);
      const question = { ...period, host: host.host, by: flags.by, limit: rowLimit(flags) };
      const rows = await topProcesses(database, question, flags.app);
      if (rows.length === 0) {
        throw new NoDataError(
          `no process${flags.app === null ? "" : ` of ${quote(flags.app)}`} was recorded at that time`,
          "`proctrail apps` shows the totals of all applications.",
        );
      }
      const isUnknown = rows.every((row) => RANKED[flags.by].names.every((name) => row[name] === null));
      const notes = [...period.notes, ...(isUnknown ? [unknownNote(flags.by)] : [])];
      return { rows, notes, render: () => render(database, host, period, rows, flags.by) };
    });
  },
});

function unknownNote(by: Ranking): string {
  return `The order means nothing: ${by} was not measured then. Sampling was thinned, or the collector could not read it.`;
}

async function render(
  database: Queryable,
  host: Host,
  period: RecordedPeriod,
  rows: readonly TopProcess[],
  by: Ranking,
): Promise<string> {
  const { names } = RANKED[by];
  const trend = await trendColumns<TopProcess, Name>(database, host, period, RANKED[by], async (question) => {
    const keys = rows.map((row) => row.process_id);
    const series = groupRows(await processSeries(database, question, keys, names), (point) => point.process_id);
    return (row) => series.get(row.process_id);
  });
  const table = await renderTable<TopProcess>(
    [
      { header: "PID", align: "right", cell: (row) => String(row.pid) },
      { header: "NAME", cell: (row) => row.name, minWidth: 15 },
      { header: "APP", cell: (row) => row.app, minWidth: 14, dropOrder: 4 },
      { header: "USER", cell: (row) => row.username, minWidth: 8, dropOrder: 10 },
      ...(period.from ? [] : [{ header: "S", cell: (row: TopProcess) => row.state, dropOrder: 9 }]),
      ...rankableColumns<TopProcess>(rows, names, [
        ["CORES", "cpu_cores", "cores", 0],
        ["CHILDREN", "child_cpu_cores", "cores", 5],
        ["MEMORY", "rss_bytes", "bytes", 1],
        ["GROWTH", "growth_bytes_per_s", "bytesPerS", 11],
        ["READ", "read_bytes_per_s", "bytesPerS", 7],
        ["WRITE", "write_bytes_per_s", "bytesPerS", 6],
        ["BACKLOG", "backlog_bytes", "bytes", 12],
        ["FDS", "fd_count", "count", 13],
        ["THREADS", "thread_count", "count", 14],
      ]),
      ...trend,
      { header: "COMMAND", cell: (row) => row.command, minWidth: 24, dropOrder: 8, hideEmpty: true },
    ],
    rows,
  );
  return `${heading(period)}\n${table}`;
}
