import type { Queryable } from "../../postgres/database.js";
import type { Host } from "../../query/hosts.js";
import type { Process } from "../../query/processes.js";
import type { When } from "../time/when.js";
import { chooseProcess } from "./choose-process.js";
import { type RecordedPeriod, recordedPeriod } from "./period.js";

export const PROBED_OPERAND = { "[pid-or-name]": "The OS process. Without it, all in which a probe runs." };

/** What a command about runtimes looks at: one process or all (null), and for one that has ended its last sample. */
export async function probedScope(
  database: Queryable,
  host: Host,
  pidOrName: string | undefined,
  when: When,
): Promise<{ process: Process | null; period: RecordedPeriod; notes: string[] }> {
  const { process, notes } = pidOrName
    ? await chooseProcess(database, host, pidOrName, when, ({ runtime }) => runtime !== null)
    : { process: null, notes: [] };
  const isOpen = !when.at && !when.from && !when.to;
  const period = await recordedPeriod(
    database,
    host,
    isOpen && process?.ended_at ? { ...when, at: process.last_seen_at } : when,
  );
  return { process, period, notes: [...period.notes, ...notes] };
}
