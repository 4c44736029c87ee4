import { onTestFinished } from "vitest";
import { columnName } from "../../collector/model/fields.js";
import { ALL_SERIES, type Tick } from "../../collector/model/tick.js";
import { connect } from "../../collector/postgres/connection/connect.js";
import type { Queryable } from "../../collector/postgres/database.js";
import { runMaintenance } from "../../collector/store/maintenance.js";
import { TickWriter } from "../../collector/store/tick-writer.js";
import { testDatabase } from "../support/postgres.js";
import { makeTick } from "../support/ticks.js";

export const MINUTE_MS = 60_000;
export const HOUR_MS = 3_600_000;
export const DAY_MS = 86_400_000;
/** The start of yesterday in UTC: long closed, and far from expiry. */
export const BASE_MS = (Math.floor(Date.now() / DAY_MS) - 1) * DAY_MS;

const runId = (run: number) => `00000000-0000-4000-8000-${`${run}`.padStart(12, "0")}`;

/** The tick of that number in a run that starts at BASE_MS. */
export function tickAt(
  sequence: number,
  { run = 1, ...values }: Parameters<typeof makeTick>[0] & { run?: number } = {},
) {
  const tick = makeTick({ sequence, tsMs: BASE_MS + sequence * 2000, ...values });
  return { ...tick, origin: { ...tick.origin, runId: runId(run) } };
}

export function connectForTest(url: string) {
  const database = connect(url);
  onTestFinished(() => database.close());
  return database;
}

/** A private database, used through the roles that the product uses. */
export async function openStore() {
  const database = await testDatabase();
  const asWriter = connectForTest(database.writerUrl);
  const reader = connectForTest(database.readerUrl);
  return {
    ...database,
    asWriter,
    reader,
    writer: new TickWriter(asWriter),
    read: (sql: string, values?: unknown[]) => reader.query<any>(sql, values),
    async pack() {
      const report = await runMaintenance(asWriter, { packAll: true });
      if (report.problems.length > 0 || report.hasYielded) throw new Error(`Not packed: ${report.problems}`);
      return report;
    },
  };
}

const sorted = (rows: unknown[][]) => rows.map((row) => JSON.stringify(row)).sort();

/** Every sample of a host as the views show it, by view. */
export async function storedSamples(reader: Queryable, host: string) {
  const samples: Record<string, string[]> = {};
  for (const [, { view, keys, fields }] of ALL_SERIES) {
    const columns = ["ts", "interval_s", ...Object.keys({ ...keys, ...fields }).map(columnName)];
    const rows = await reader.query(`SELECT ${columns} FROM proctrail.${view} WHERE host = $1`, [host]);
    samples[view] = sorted(rows.map((row) => Object.values(row)));
  }
  return samples;
}

/** What `storedSamples` must give for these ticks, worked out without the store. */
export function expectedSamples(ticks: readonly Tick[]) {
  const samples: Record<string, string[]> = {};
  for (const [property, { view, keys, fields }] of ALL_SERIES) {
    const rows = ticks.flatMap((tick) =>
      [tick[property]]
        .flat()
        .map((row) => [
          new Date(tick.tsMs),
          tick.intervalS,
          ...Object.keys(keys).map((key) => row[key]),
          ...Object.entries(fields).map(
            ([name, field]) => row[name] ?? (field.merge === "peak" ? row[field.of] : null),
          ),
        ]),
    );
    samples[view] = sorted(rows);
  }
  return samples;
}
