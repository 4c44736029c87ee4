import { DATABASE_OPTIONS } from "../../config/options/database.js";
import type { AppRow, NumericColumn } from "../../query/rows.js";
import { appSeries } from "../../query/series.js";
import { topApps } from "../../query/tops.js";
import { defineCommand } from "../command.js";
import { dim, wrap } from "../output/terminal.js";
import { recordedPeriod } from "../read/period.js";
import { BY_FLAG, COMMON_RANKINGS, type RankedTable, rankedAnswer } from "../read/ranking.js";
import { answerAboutHost, JSON_FLAG, LIMIT_FLAG, rowLimit } from "../read/session.js";
import { TIME_FLAGS } from "../time/when.js";

const TABLE: RankedTable<AppRow, "app", NumericColumn<AppRow>> = {
  key: "app",
  rankings: {
    ...COMMON_RANKINGS,
    cpu: { names: ["cpu_cores"], unit: "cores", peak: "peak_cpu_cores" },
    memory: { names: ["memory_bytes"], unit: "bytes", peak: "peak_memory_bytes" },
    backlog: { names: ["backlog_bytes"], unit: "bytes" },
  },
  valueColumns: [
    ["CORES", "cpu_cores", "cores", 0],
    ["MEMORY", "memory_bytes", "bytes", 1],
    ["GROWTH", "growth_bytes_per_s", "bytesPerS", 7],
    ["READ", "read_bytes_per_s", "bytesPerS", 6],
    ["WRITE", "write_bytes_per_s", "bytesPerS", 5],
    ["BACKLOG", "backlog_bytes", "bytes", 8],
    ["FDS", "fd_count", "count", 9],
    ["PROCS", "process_count", "count", 4],
    ["THREADS", "thread_count", "count", 10],
  ],
  layOut: (figures) => [{ header: "APP", cell: (row) => row.app, minWidth: 20 }, ...figures],
  series: appSeries,
};

export const command = defineCommand({
  groups: [DATABASE_OPTIONS],
  flags: { ...TIME_FLAGS, ...BY_FLAG, ...LIMIT_FLAG, ...JSON_FLAG },
  examples: ["proctrail apps --by memory", 'proctrail apps --from "1h ago"'],
  run(invocation) {
    const { flags } = invocation;
    return answerAboutHost(invocation, async (database, host, when) => {
      const period = await recordedPeriod(database, host, when);
      const rows = await topApps(database, { ...period, host: host.host, by: flags.by, limit: rowLimit(flags) });
      const ranked = rankedAnswer({ database, host, period, by: flags.by }, TABLE, rows);
      const rest = period.summary.unattributed_cpu_cores ?? 0;
      const footer = rest >= 0.001 ? `\n\n${dim(wrap(`${rest.toFixed(3)} cores belong to no visible process.`))}` : "";
      return { ...ranked, render: async () => (await ranked.render()) + footer };
    });
  },
});
