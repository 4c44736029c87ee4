// The routes and metrics of a running collector.
import { expect, onTestFinished, test } from "vitest";
import { startCollector } from "../support/cli.js";
import { testDatabase } from "../support/postgres.js";
import { scratchDirectory } from "../support/workloads.js";
import { releases } from "./fixtures.js";
import { scrapeMetrics, startDogStatsd } from "./metrics.js";
import { LIVE_COLLECTOR } from "./read-back.js";
import { withSession } from "./session.js";

const PATIENCE = { timeout: 20_000, interval: 250 };

/** What cannot be read has no metric. Gives how the names of those would start, such as `proctrail_host_io_pressure`. */
function unreadableHere(readerUrl: string): Promise<string[]> {
  return withSession(readerUrl, async (session) => {
    const prefixes: string[] = [];
    for (const series of ["host", "app"]) {
      const { fields, rows } = await session.query(`SELECT * FROM proctrail.${series}_samples`);
      const columns = fields.filter(({ name }) => rows.length > 0 && rows.every((row) => row[name] === null));
      for (const { name } of columns) {
        prefixes.push(
          `proctrail.${series}.${name} `,
          `proctrail_${series}_${name.replace(/_(cores|per_s|share)$/, "_")}`,
        );
      }
    }
    return prefixes;
  });
}

test.for(releases())("the routes and metrics of $name are served", async (release) => {
  const { routes, metrics } = release.interface;
  const database = await testDatabase();
  const agent = await startDogStatsd();
  onTestFinished(agent.close);
  const directory = scratchDirectory();
  const collector = startCollector([
    ...["--cpu-budget", "off", "--probe-socket", `${directory}/probe.sock`],
    ...["--data-dir", directory, "--database-url", database.writerUrl, ...LIVE_COLLECTOR],
    ...["--interval", "500ms", "--listen", "127.0.0.1:0", "--dogstatsd", agent.address, "--status-command", "true"],
  ]);
  onTestFinished(async () => void (await collector.stop()));
  const ADDRESS = /http:\/\/127\.0\.0\.1:\d+/;
  const origin = ADDRESS.exec(JSON.stringify(await collector.waitForLog(ADDRESS)))![0];

  for (const route of routes) {
    await expect.poll(async () => (await fetch(origin + route)).status, { ...PATIENCE, message: route }).toBe(200);
  }
  const missingMetrics = async () => {
    const offered = [...(await scrapeMetrics(origin)), ...agent.metrics];
    const excused = await unreadableHere(database.readerUrl);
    return metrics.filter((metric) => !offered.includes(metric) && !excused.some((start) => metric.startsWith(start)));
  };
  await expect.poll(missingMetrics, PATIENCE).toEqual([]);
});
