import { optional } from "../../config/option.js";
import { DATABASE_OPTIONS } from "../../config/options/database.js";
import { quote, text } from "../../config/values.js";
import { NoDataError } from "../../model/errors.js";
import type { NumericColumn, Period, ProcessRow } from "../../query/rows.js";
import { processSeries } from "../../query/series.js";
import { type Ranking, type TopProcess, topProcesses } from "../../query/tops.js";
import { defineCommand } from "../command.js";
import { recordedPeriod } from "../read/period.js";
import { BY_FLAG, COMMON_RANKINGS, type RankedTable, rankedAnswer } from "../read/ranking.js";
import { answerAboutHost, JSON_FLAG, LIMIT_FLAG, rowLimit } from "../read/session.js";
import { TIME_FLAGS } from "../time/when.js";

const TABLE: RankedTable<TopProcess, "process_id", NumericColumn<ProcessRow>> = {
  key: "process_id",
  rankings: {
    ...COMMON_RANKINGS,
    cpu: { names: ["cpu_cores", "child_cpu_cores"], unit: "cores", peak: "peak_cpu_cores" },
    memory: { names: ["rss_bytes"], unit: "bytes", peak: "peak_rss_bytes" },
    backlog: { names: ["backlog_bytes"], unit: "bytes", peak: "peak_backlog_bytes" },
  },
  valueColumns: [
    ["CORES", "cpu_cores", "cores", 0],
    ["CHILDREN", "child_cpu_cores", "cores", 5],
    ["MEMORY", "rss_bytes", "bytes", 1],
    ["GROWTH", "growth_bytes_per_s", "bytesPerS", 11],
    ["READ", "read_bytes_per_s", "bytesPerS", 7],
    ["WRITE", "write_bytes_per_s", "bytesPerS", 6],
    ["BACKLOG", "backlog_bytes", "bytes", 12],
    ["FDS", "fd_count", "count", 13],
    ["THREADS", "thread_count", "count", 14],
  ],
  layOut: (figures, period) => [
    { header: "PID", align: "right", cell: (row) => String(row.pid) },
    { header: "NAME", cell: (row) => row.name, minWidth: 15 },
    { header: "APP", cell: (row) => row.app, minWidth: 14, dropOrder: 4 },
    { header: "USER", cell: (row) => row.username, minWidth: 8, dropOrder: 10 },
    ...(period.from ? [] : [{ header: "S", cell: (row: TopProcess) => row.state, dropOrder: 9 }]),
    ...figures,
    { header: "COMMAND", cell: (row) => row.command, minWidth: 24, dropOrder: 8, hideEmpty: true },
  ],
  series: processSeries,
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
    return answerAboutHost(invocation, async (database, host, when) => {
      const period = await recordedPeriod(database, host, when);
      const question = { ...period, host: host.host, by: flags.by, limit: rowLimit(flags) };
      const columns = flags.json ? undefined : shownColumns(flags.by, period);
      const rows = await topProcesses<keyof TopProcess>(database, question, flags.app, columns);
      if (rows.length === 0) {
        throw new NoDataError(
          `no process${flags.app === null ? "" : ` of ${quote(flags.app)}`} was recorded at that time`,
          "`proctrail apps` shows the totals of all applications.",
        );
      }
      return rankedAnswer({ database, host, period, by: flags.by }, TABLE, rows);
    });
  },
});

/** The table needs a third of the columns, and over a window the others would be most of the work. */
function shownColumns(by: Ranking, { from }: Period): (keyof TopProcess)[] {
  const { peak } = TABLE.rankings[by];
  const valueColumns = TABLE.valueColumns.map(([, name]) => name);
  return ["pid", "name", "app", "username", "command", ...valueColumns, from && peak ? peak : "state"];
}
