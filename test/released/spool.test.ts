// A spool that a release left during an outage, delivered by this build to the database of that release.
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startCollector } from "../support/cli.js";
import { waitUntil } from "../support/postgres-server.js";
import { scratchDirectory } from "../support/workloads.js";
import { type ReleaseFixtures, releases } from "./fixtures.js";
import { compareDeliveredViews, LIVE_COLLECTOR, openReleasedDatabase, succeed } from "./read-back.js";

async function deliverSpool(release: ReleaseFixtures, writerUrl: string): Promise<void> {
  const directory = scratchDirectory();
  cpSync(release.spool, join(directory, "spool"), { recursive: true });
  const collector = startCollector(["--data-dir", directory, "--database-url", writerUrl, ...LIVE_COLLECTOR]);
  try {
    await waitUntil("the spool is empty", () => readdirSync(join(directory, "spool/postgres")).length === 0, 30_000);
  } catch (error) {
    throw new Error(collector.stderr(), { cause: error });
  } finally {
    await collector.stop();
  }
}

test.for(releases())("the spool of $name is delivered whole, exactly once", { timeout: 120_000 }, async (release) => {
  const database = await openReleasedDatabase(release);
  onTestFinished(() => database.close());

  // The database has the spool's offered tick already: the release stored it, and lost the answer.
  await deliverSpool(release, database.writerUrl);
  expect(await compareDeliveredViews(database.readerUrl, release)).toEqual([]);

  // As after a data directory was restored from a backup.
  await succeed(["maintain", "--pack-all", "--database-url", database.writerUrl]);
  await deliverSpool(release, database.writerUrl);
  expect(await compareDeliveredViews(database.readerUrl, release)).toEqual([]);
});
