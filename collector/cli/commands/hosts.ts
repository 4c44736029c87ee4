import { DATABASE_OPTIONS } from "../../config/options/database.js";
import { failingChecks, type Host, type HostCheck } from "../../query/hosts.js";
import { groupRows } from "../../query/rows.js";
import { formatDuration } from "../../text/format.js";
import { defineCommand } from "../command.js";
import { type Column, renderTable } from "../output/table.js";
import { recordedHosts } from "../read/choose-host.js";
import { nameAndPid } from "../read/choose-process.js";
import { answer, hostOf, JSON_FLAG } from "../read/session.js";
import { formatTime } from "../time/wall-clock.js";

interface HostStatus extends Host {
  readonly failing_checks: readonly HostCheck[];
}

const age = (time: Date): string => formatDuration(Math.max(1, Math.round((Date.now() - time.getTime()) / 1000)));

const COLUMNS: readonly Column<HostStatus>[] = [
  { header: "HOST", cell: (row) => row.host },
  { header: "LAST SAMPLE", align: "right", cell: (row) => `${age(row.last_seen_at)} ago` },
  { header: "FIRST SAMPLE", cell: (row) => formatTime(row.first_seen_at), dropOrder: 1 },
  { header: "PLATFORM", cell: (row) => row.platform, minWidth: 12, dropOrder: 3 },
  { header: "VERSION", cell: (row) => row.collector_version, dropOrder: 2 },
  { header: "STATUS", cell: describeStatus, minWidth: 24, hideEmpty: true },
];

export const command = defineCommand({
  groups: [DATABASE_OPTIONS],
  flags: JSON_FLAG,
  run: (invocation) =>
    answer(invocation, async (database) => {
      const hosts = invocation.given.has("host") ? [await hostOf(invocation, database)] : await recordedHosts(database);
      const checks = groupRows(await failingChecks(database), ({ host }) => host);
      const rows = hosts.map((host) => ({ ...host, failing_checks: checks.get(host.host) ?? [] }));
      return { rows, render: () => renderTable(COLUMNS, rows) };
    }),
});

/** Such as `disk is down: 98% full; queue in node (pid 12) is degraded`. */
function describeStatus({ status, status_text, failing_checks }: HostStatus): string | null {
  const withText = (state: string, text: string | null): string => (text ? `${state}: ${text}` : state);
  if (failing_checks.length === 0) return status && withText(status, status_text);
  const lines = failing_checks.map(({ check_name, name, pid, level, text }) => {
    const place = name === null || pid === null ? "" : ` in ${nameAndPid({ name, pid })}`;
    return withText(`${check_name}${place} is ${level}`, text);
  });
  return lines.join("; ");
}
