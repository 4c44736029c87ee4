// Whether a collector that may open 1,024 descriptors sees all of 10,000 processes. See docs/benchmarks.md.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { BINARY } from "../test/support/cli.js";
import { startPostgres } from "../test/support/postgres-server.js";
import { openStage } from "./daemon/stage.js";
import { benchDirectory, judge } from "./probe-bench.js";

const [PROCESSES, WAKING, LIMIT, SECONDS] = [10_000, 100, 1024, 30];

const postgres = await startPostgres();
const stage = await openStage([`processes:${PROCESSES}:${WAKING}`]);
try {
  for (const source of ["auto", "procfs"]) {
    const database = await postgres.createDatabase();
    // Node raises its soft limit to the hard one, so both are set.
    const collector = await stage.start([
      ...["prlimit", `--nofile=${LIMIT}:${LIMIT}`, process.execPath, BINARY, "run", "--source", source],
      ...["--database-url", database.writerUrl, "--data-dir", join(benchDirectory(), "data")],
    ]);
    let mostOpen = 0;
    for (let waitedS = 0; waitedS < SECONDS; waitedS += 0.25) {
      await sleep(250);
      mostOpen = Math.max(mostOpen, readdirSync(`/proc/${collector.pid}/fd`).length);
    }
    await collector.stop();
    const [seen] = await database.db.query<any>(
      `SELECT count(*) AS ticks, min(h.process_count) AS least, min(a.process_count) AS sleepers
       FROM proctrail.host_samples h JOIN proctrail.app_samples a USING (host, ts) WHERE a.app = 'sleep'`,
    );
    await database.close();
    console.log(`--source ${source}: ${seen.ticks} ticks of ${seen.least} processes or more; ${mostOpen} descriptors`);
    judge("every tick has every process", seen.least >= PROCESSES && seen.sleepers === PROCESSES - WAKING);
  }
} finally {
  await stage.close();
  await postgres.close();
}
