// Makes the recording that the store's tests and benchmarks replay. It takes ten minutes, and needs a build:
//   unshare --pid --fork --mount-proc --kill-child npx tsx bench/store/record.ts
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { brotliCompressSync, constants } from "node:zlib";
import { prepareDatabase, startPostgres } from "../../test/support/postgres-server.js";
import { RECORDING_FILE } from "../../test/support/recording.js";

const TICKS = 300;
const WARM_UP_TICKS = 10;
// With the collector, Postgres and this script, that makes about 40 processes in 25 applications.
const PROCESSES = 35;
const APPS = `api auth billing broker cache cart checkout export gateway images indexer ledger mailer orders proxy
  queue search users`.split(/\s+/);

const here = (name: string) => join(import.meta.dirname, name);
const cwd = mkdtempSync(join(tmpdir(), "proctrail-recording-"));
const server = await startPostgres();
await prepareDatabase(server.url);
const start = (...args: string[]) => spawn(process.execPath, args, { cwd, stdio: "inherit" });
const workloads = Array.from({ length: PROCESSES }, (_, number) =>
  start(here("recording-workload.mjs"), APPS[number % APPS.length]!, `${number}`),
);
const collector = start(
  here("../../dist/cli/main.js"),
  ...["run", "--host", "recorded", "--data-dir", "data", "--database-url", server.url, "--arguments", "none"],
  ...["--pin", `^(${APPS.join("|")})$`, "--cpu-budget", "off", "--sink", here("recording-sink.mjs")],
);
const readLines = () => readFileSync(join(cwd, "ticks.ndjson"), "utf8").split("\n");
await sleep(TICKS * 2000);
while (readLines().length <= WARM_UP_TICKS + TICKS) await sleep(5000);
collector.kill();
await once(collector, "exit");
for (const workload of workloads) workload.kill();
await server.close();

const kept = readLines().slice(WARM_UP_TICKS, WARM_UP_TICKS + TICKS);
writeFileSync(RECORDING_FILE, brotliCompressSync(`[${kept}]`, { params: { [constants.BROTLI_PARAM_QUALITY]: 9 } }));
rmSync(cwd, { recursive: true });
console.log(`Recorded ${kept.length} ticks.`);
