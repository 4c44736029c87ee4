import { formatDuration } from "../../model/format.js";
import type { Host } from "../../query/hosts.js";
import { defineCommand } from "../command.js";
import { DATABASE_OPTIONS } from "../options/database.js";
import { type Column, renderTable } from "../output/table.js";
import { recordedHosts } from "../read/choose-host.js";
import { JSON_FLAG } from "../read/flags.js";
import { answer, hostOf } from "../read/session.js";
import { formatTime } from "../time/wall-clock.js";

const age = (time: Date): string => formatDuration(Math.max(1, Math.round((Date.now() - time.getTime()) / 1000)));

const COLUMNS: readonly Column<Host>[] = [
  { header: "HOST", cell: (row) => row.host },
  { header: "LAST SAMPLE", align: "right", cell: (row) => `${age(row.last_seen_at)} ago` },
  { header: "FIRST SAMPLE", cell: (row) => formatTime(row.first_seen_at), dropOrder: 1 },
  { header: "PLATFORM", cell: (row) => row.platform, minWidth: 12, dropOrder: 3 },
  { header: "VERSION", cell: (row) => row.collector_version, dropOrder: 2 },
  {
    header: "STATUS",
    cell: ({ status, status_text }) => (status && status_text ? `${status}: ${status_text}` : status),
    minWidth: 12,
    hideEmpty: true,
  },
];

export const command = defineCommand({
  groups: [DATABASE_OPTIONS],
  flags: JSON_FLAG,
  run: (invocation) =>
    answer(invocation, async (database) => {
      const rows = invocation.given.has("host") ? [await hostOf(invocation, database)] : await recordedHosts(database);
      return { rows, render: () => renderTable(COLUMNS, rows) };
    }),
});
