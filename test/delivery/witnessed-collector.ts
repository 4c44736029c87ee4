import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestContext } from "vitest";
import { type CliOptions, startCollector } from "../support/cli.js";
import { createTestDatabase } from "../support/postgres.js";
import { changeUrl, queryOnce, startPostgres, waitUntil } from "../support/postgres-server.js";
import { startFaultyLink } from "./faulty-link.js";

export interface Taken {
  tsMs: number;
  intervalMs: number;
}

// Logs each tick as it is taken, which tells what the database must hold in the end.
const WITNESS = `export default ({ logger }) => ({
  liveOnly: true,
  write: ([tick]) => logger.info({ taken: { tsMs: tick.tsMs, intervalMs: Math.round(tick.intervalS * 1000) } }, "taken"),
});`;

export const WAIT_MS = 120_000;

/** What one fault test needs. It cleans up through the test's own context, so that tests can run side by side. */
export function stage({ onTestFinished }: TestContext) {
  const directory = mkdtempSync(join(tmpdir(), "proctrail-faults-"));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  const dataDir = join(directory, "data");
  const witness = join(directory, "witness.mjs");
  writeFileSync(witness, WITNESS);

  return {
    directory,
    dataDir,

    async ownServer() {
      const server = await startPostgres();
      onTestFinished(() => server.close());
      const database = await server.createDatabase();
      await database.db.close();
      return { server, ...database };
    },

    /** A database on the shared server, which the collector reaches through a link that can fail. */
    async linkedDatabase(options?: { migrated: boolean }) {
      const database = await createTestDatabase(options);
      const link = await startFaultyLink(Number(new URL(database.url).port));
      onTestFinished(() => {
        link.close();
        return database.close();
      });
      return { ...database, link, linkedUrl: changeUrl(database.writerUrl, { port: link.port }) };
    },

    /** Without a URL it uses the embedded server. */
    collector(url: string | null, args: string[] = [], options?: CliOptions) {
      const defaults = { PROCTRAIL_INTERVAL: "250ms", PROCTRAIL_DATA_DIR: dataDir, PGCONNECT_TIMEOUT: "5" };
      const light = ["--top", "2", "--cpu-budget", "off", "--no-sockets"];
      const cli = startCollector([...(url ? ["--database-url", url] : []), "--sink", witness, ...light, ...args], {
        ...options,
        env: { ...defaults, ...options?.env },
      });
      onTestFinished(async () => void (await cli.stop("SIGKILL")));
      const taken = (): Taken[] => cli.logs().flatMap((line) => line.taken ?? []);
      return {
        ...cli,
        taken,
        warnings: (): string[] => cli.logs().flatMap((line) => (line.level === "warn" ? line.msg : [])),
        waitForLog: (pattern: RegExp) => cli.waitForLog(pattern, WAIT_MS),
        async takes(count: number) {
          const wanted = taken().length + count;
          await waitUntil(`${count} more ticks are taken`, () => taken().length >= wanted, WAIT_MS);
        },
        /** Waits until the database has a tick that is yet to be taken, with nothing waiting behind it. */
        async catchesUp(databaseUrl: string) {
          const sql = "SELECT FROM proctrail.collector_samples WHERE ts > $1 AND buffer_ticks <= 1 LIMIT 1";
          const since = new Date();
          const isThere = async () => {
            await this.takes(1);
            return (await queryOnce(databaseUrl, sql, [since])).length > 0;
          };
          await waitUntil("the queue is delivered", isThere, WAIT_MS);
        },
      };
    },
  };
}

/** Of one host, or of all. */
export function storedTicks(url: string, host: string | null = null): Promise<Taken[]> {
  return queryOnce(
    url,
    `SELECT round(extract(epoch FROM ts) * 1000) AS "tsMs", round(interval_s * 1000) AS "intervalMs"
     FROM proctrail.host_samples WHERE host = coalesce($1, host) ORDER BY ts`,
    [host],
  );
}

export async function eventDetails(url: string, kind: string): Promise<any[]> {
  return (await queryOnce(url, "SELECT detail FROM proctrail.events WHERE kind = $1", [kind])).map((row) => row.detail);
}
