// How many hosts one Postgres takes:  npx tsx bench/store/fleet.ts [--hosts 500,700,900] [--seconds 600]
// Each host replays the recording through a writer and a PgBouncer connection of its own. Meanwhile maintenance packs
// as many earlier ticks as the run writes, which is one cycle of the steady state. A list of sizes stops at the first miss.
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { connect } from "../../collector/postgres/connection/connect.js";
import type { Queryable } from "../../collector/postgres/database.js";
import { runMaintenance } from "../../collector/store/maintenance.js";
import { TickWriter } from "../../collector/store/tick-writer.js";
import { startPgBouncer } from "../../test/support/postgres-pooler.js";
import { changeUrl, prepareDatabase, startPostgres } from "../../test/support/postgres-server.js";
import { loadRecording } from "../../test/support/recording.js";
import { copyRows, HOUR_MS, INTERVAL_MS, writeRange } from "./fleet-data.js";
import { replay } from "./replay.js";
import { percentile, verdict } from "./verdict.js";

const { values: flags } = parseArgs({
  options: { hosts: { type: "string", default: "500" }, seconds: { type: "string", default: "600" } },
});
const tickCount = Math.ceil((Number(flags.seconds) * 1000) / INTERVAL_MS);
const runMs = tickCount * INTERVAL_MS;
const recording = loadRecording();
const SETTINGS = { fsync: "on", shared_buffers: "1GB", max_wal_size: "4GB" };
const SLICES = 10;

async function storeEarlierTicks(db: Queryable, hostCount: number): Promise<void> {
  const fromMs = Math.floor((Date.now() - runMs) / HOUR_MS - 1) * HOUR_MS;
  await writeRange(new TickWriter(db), replay(recording, "host-1", 1), fromMs, fromMs + runMs);
  const sql = "INSERT INTO proctrail.host_records (host) VALUES ($1) RETURNING host_id";
  for (let number = 2; number <= hostCount; number++) {
    const [{ host_id }] = await db.query<any>(sql, [`host-${number}`]);
    await copyRows(db, "hot_ticks", "true", [1, host_id, ["0"]]);
  }
  await db.query("CHECKPOINT", undefined, { deadlineMs: HOUR_MS });
}

/** Writes each tick when it is due, and those that fell due meanwhile together. Gives every tick's lag. */
async function runHost(connection: Queryable, number: number, startMs: number): Promise<number[]> {
  const [writer, next] = [new TickWriter(connection), replay(recording, `host-${number}`, number)];
  const dueMs = (index: number) => startMs + index * INTERVAL_MS;
  const lagsMs: number[] = [];
  while (lagsMs.length < tickCount) {
    await sleep(Math.max(dueMs(lagsMs.length) - Date.now(), 0));
    const times = [dueMs(lagsMs.length)];
    const nextIndex = () => lagsMs.length + times.length;
    while (times.length < 32 && nextIndex() < tickCount && dueMs(nextIndex()) <= Date.now())
      times.push(dueMs(nextIndex()));
    await writer.write(times.map(next));
    lagsMs.push(...times.map((tsMs) => Date.now() - tsMs));
  }
  return lagsMs;
}

async function measure(db: Queryable, writerUrl: string, hostCount: number): Promise<boolean> {
  const connections = Array.from({ length: hostCount + 1 }, () => connect(writerUrl, { deadlineMs: HOUR_MS }));
  try {
    for (const connection of connections) await connection.query("SELECT");
    const [startMs, cpuBefore] = [Date.now() + 5000, process.cpuUsage()];
    const maintenance = sleep(5000)
      .then(() => runMaintenance(connections[0]!))
      .then((report) => ({ ...report, tookMs: Date.now() - startMs }));
    const offsetMs = (index: number) => Math.floor((index * INTERVAL_MS) / hostCount);
    const lags = await Promise.all(connections.slice(1).map((link, n) => runHost(link, n + 1, startMs + offsetMs(n))));
    const { user, system } = process.cpuUsage(cpuBefore);
    const { tookMs, packedTicks, problems } = await maintenance;

    const slice = (n: number) =>
      lags.flatMap((host) => host.slice((n * tickCount) / SLICES, ((n + 1) * tickCount) / SLICES));
    const p99s = Array.from({ length: SLICES }, (_, n) => percentile(slice(n), 0.99));
    const [{ stored }] = await db.query<any>(
      "SELECT (SELECT count(*) FROM proctrail.hot_ticks) + (SELECT count(*) FROM proctrail.packed_ticks) AS stored",
    );
    console.log(`${hostCount} hosts for ${runMs / 1000} s: median lag ${percentile(lags.flat(), 0.5)} ms.`);
    console.log(`  99th percentile of the lag in each tenth of the run: ${p99s.join(", ")} ms.`);
    console.log(`  Maintenance packed ${packedTicks} ticks in ${(tookMs / 1000).toFixed(0)} s.`, ...problems);
    console.log(`  Playing the hosts took ${((user + system) / 1000 / runMs).toFixed(2)} of the same machine's cores.`);
    const hasKeptUp = tookMs <= runMs && problems.length === 0 && packedTicks >= hostCount * tickCount;
    return hasKeptUp && stored === 2 * hostCount * tickCount && p99s.at(-1)! < INTERVAL_MS;
  } finally {
    await Promise.all(connections.map((connection) => connection.close()));
  }
}

async function holds(hostCount: number): Promise<boolean> {
  const server = await startPostgres(SETTINGS);
  const db = connect(server.url);
  try {
    await prepareDatabase(server.url);
    await storeEarlierTicks(db, hostCount);
    const pooler = await startPgBouncer(server.url, { poolSize: 6, wipeSessions: false });
    const writerUrl = pooler.through(changeUrl(server.url, { user: "proctrail_writer" }));
    return await measure(db, writerUrl, hostCount).finally(() => pooler.close());
  } finally {
    await db.close();
    await server.close();
  }
}

let mostHeld = 0;
for (const hostCount of flags.hosts.split(",").map(Number)) {
  if (!(await holds(hostCount))) break;
  mostHeld = hostCount;
}
const figure = `${mostHeld} hosts held for ${runMs / 1000} s, with maintenance done in time and a final lag under 2 s`;
verdict(figure, "500 hosts for 600 s", mostHeld >= 500 && runMs >= 600_000);
