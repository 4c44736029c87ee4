// Whether the probes' hosts keep a flat memory while the collector is absent, frozen and restarted.
//   npx tsx bench/probe-outage.ts [seconds for each phase]      Needs a build and Erlang.
//
// The probes report twenty times as often as by default, so a phase of 45 s stands for a quarter of an hour, and the
// kernel's buffers are full early in the frozen one. Memory is read after a garbage collection.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startCollector } from "../test/support/cli.js";
import { queryOnce, startPostgres } from "../test/support/postgres-server.js";
import { compileBeamProbe, startBeamNode, startNodeServer } from "../test/support/probes.js";
import { benchDirectory, judge } from "./probe-bench.js";

const PHASE_MS = Number(process.argv[2] ?? 45) * 1000;
const FLAT_BYTES = 512 * 1024;

const directory = benchDirectory();
const socket = join(directory, "probe.sock");
const postgres = await startPostgres();
const { url, close } = await postgres.createDatabase();
const env = { PROCTRAIL_PROBE_SOCKET: socket, PROCTRAIL_PROBE_INTERVAL_MS: "100" };
const servers = [await startNodeServer(env), await startNodeServer({ ...env, PROCTRAIL_PROBE_FUNCTION_TOP: "1" })];
const node = await startBeamNode(compileBeamProbe(directory), socket, { interval_ms: 100 });
const HOSTS = ["Node", "Node, function top", "BEAM"];

async function memory(): Promise<{ heldBytes: number; rssBytes: number }[]> {
  const usages = [];
  for (const server of servers) usages.push(JSON.parse(await server.get("/memory")));
  const beamBytes = Number(
    await node.run("[garbage_collect(P) || P <- processes()], timer:sleep(50), erlang:memory(total)"),
  );
  const beamKib = Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${node.pid}/status`, "utf8"))![1]);
  return [
    ...usages.map(({ heapUsed, external, rss }) => ({ heldBytes: heapUsed + external, rssBytes: rss })),
    { heldBytes: beamBytes, rssBytes: beamKib * 1024 },
  ];
}

const table: Record<string, Record<string, string>> = {};
let worstBytes = 0;

async function watch(phase: string): Promise<void> {
  const before = await memory();
  await sleep(PHASE_MS);
  const growth = (await memory()).map(({ heldBytes, rssBytes }, index) => ({
    held: heldBytes - before[index]!.heldBytes,
    rss: rssBytes - before[index]!.rssBytes,
  }));
  worstBytes = Math.max(worstBytes, ...growth.map(({ held }) => held));
  table[phase] = Object.fromEntries(
    growth.map(({ held, rss }, index) => [HOSTS[index], `${Math.round(held / 1024)} (${Math.round(rss / 1024)})`]),
  );
}

/** Seconds until all three hosts have rows in a new tick. */
async function secondsToResume(): Promise<number> {
  const since = new Date();
  const sql = "SELECT DISTINCT process_id FROM proctrail.runtime_samples WHERE ts > $1";
  while ((await queryOnce(url, sql, [since])).length < HOSTS.length && Date.now() - since.getTime() < 30_000)
    await sleep(200);
  return (Date.now() - since.getTime()) / 1000;
}

const start = () => startCollector(["--database-url", url, "--data-dir", directory, "--probe-socket", socket]);
await memory();
await sleep(15_000);
await watch("collector absent");
let collector = start();
const resumedS = [await secondsToResume()];
collector.child.kill("SIGSTOP");
await watch("collector frozen");
collector.child.kill("SIGCONT");
resumedS.push(await secondsToResume());
await collector.stop("SIGKILL");
collector = start();
resumedS.push(await secondsToResume());
await Promise.all([collector.stop(), node.kill(), ...servers.map((server) => server.kill())]);
await close();
await postgres.close();

console.log("Growth in KiB of the runtime's own memory (and of resident memory)");
console.table(table);
console.log(
  `Rows of all hosts were stored ${resumedS.map((s) => s.toFixed(1)).join(", ")} s after the start, thaw and restart.`,
);
judge("no host grows by more than 512 KiB in a phase", worstBytes <= FLAT_BYTES);
judge("reporting resumes within 15 s", Math.max(...resumedS) <= 15);
