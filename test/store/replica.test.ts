import { expect, onTestFinished, test } from "vitest";
import { runMaintenance } from "../../collector/store/maintenance.js";
import { TickWriter } from "../../collector/store/tick-writer.js";
import { lacksPgBouncer, startPgBouncer } from "../support/postgres-pooler.js";
import { changeUrl, prepareDatabase, startPostgres } from "../support/postgres-server.js";
import { processSample } from "../support/ticks.js";
import { BASE_MS, connectForTest, DAY_MS, expectedSamples, openStore, storedSamples, tickAt } from "./store-fixture.js";

const ticks = [1, 2, 3, 4].map((n) => tickAt(n, { processSamples: [processSample({ processId: 7, cpuCores: n })] }));

test("a streaming replica answers the reader from packed and unpacked history", async () => {
  const primary = await startPostgres();
  onTestFinished(() => primary.close());
  await prepareDatabase(primary.url);
  const standby = await primary.startStandby();
  onTestFinished(() => standby.close());
  const database = connectForTest(primary.url);
  const writer = new TickWriter(database);
  await writer.write(ticks.slice(0, 2));
  await runMaintenance(database);
  await writer.write(ticks.slice(2));
  await primary.waitForReplay(standby);

  const reader = connectForTest(changeUrl(standby.url, { user: "proctrail_reader" }));
  expect(await storedSamples(reader, "test-host")).toEqual(expectedSamples(ticks));
  const sql = `SELECT pg_is_in_recovery() AS is_replica,
    (SELECT cpu_cores FROM proctrail.top_processes('test-host', $1, $2)) AS top,
    (SELECT peak_cpu_cores FROM proctrail.process_series('test-host', 7, $1, $2)) AS series,
    (SELECT host FROM proctrail.fleet_overview($1, $2))`;
  expect(await reader.query(sql, [new Date(BASE_MS), new Date(BASE_MS + DAY_MS)])).toEqual([
    { is_replica: true, top: 2.5, series: 4, host: "test-host" },
  ]);
});

test("maintenance works through PgBouncer in transaction mode", async (context) => {
  context.skip(lacksPgBouncer, "pgbouncer is not installed");
  const { url, writerUrl, writer, reader } = await openStore();
  const pooler = await startPgBouncer(url);
  onTestFinished(() => pooler.close());
  await writer.write(ticks);
  expect(await runMaintenance(connectForTest(pooler.through(writerUrl)))).toMatchObject({
    packedTicks: 4,
    problems: [],
  });
  expect(await storedSamples(reader, "test-host")).toEqual(expectedSamples(ticks));
});
