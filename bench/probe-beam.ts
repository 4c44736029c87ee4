// What the BEAM probe costs a node, with its default settings.
//   npx tsx bench/probe-beam.ts [seconds for each case]      Needs Erlang.
//
// Two nodes run the same processes at the same time, one with the probe and one without. The cost is the difference in
// the CPU time of all their threads, so the schedulers' busy waiting and the VM's accounting count too.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { compileBeamProbe, startBeamNode } from "../test/support/probes.js";
import { benchDirectory, judge, receiveReports } from "./probe-bench.js";

const SECONDS = Number(process.argv[2] ?? 36);
const SETTLE_MS = 9000;
const CASES = [
  { name: "10,000, a tenth of them active", idle: 9000, active: 1000 },
  { name: "10,000, all active", idle: 0, active: 10_000 },
  { name: "200,000, 1,000 of them active", idle: 199_000, active: 1000 },
];

const directory = benchDirectory();
const socket = join(directory, "probe.sock");
const reports = receiveReports(socket);
const ebin = compileBeamProbe(directory);

function cpuSeconds(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`).map((id) =>
    readFileSync(`/proc/${pid}/task/${id}/schedstat`, "utf8"),
  );
  return threads.reduce((sum, line) => sum + Number.parseInt(line, 10) / 1e9, 0);
}

async function measure({ idle, active }: (typeof CASES)[number]) {
  // An active process runs between any two sweeps, so each sweep must examine it.
  const before = `shop:crowd(${idle}, infinity), shop:crowd(${active}, 1500)`;
  const nodes = await Promise.all([socket, ""].map((path) => startBeamNode(ebin, path, {}, { before })));
  await sleep(SETTLE_MS);
  reports.length = 0;
  const startS = nodes.map(({ pid }) => cpuSeconds(pid));
  await sleep(SECONDS * 1000);
  const [probed, plain] = nodes.map(({ pid }, index) => (cpuSeconds(pid) - startS[index]!) / SECONDS);
  await Promise.all(nodes.map((node) => node.kill()));
  if (reports.length < SECONDS / 8) throw new Error(`only ${reports.length} reports arrived`);

  const ownBytes = (report: any) =>
    report.processes.find((row: any) => row.registered_name === "proctrail_probe_reporter").memory_bytes;
  const sweepsS = reports.map(({ metrics }) => metrics.sweep_seconds).sort((a, b) => a - b);
  return {
    cores: probed! - plain!,
    plainCores: plain!,
    sweepS: sweepsS[sweepsS.length >> 1],
    peakBytes: Math.max(...reports.map(ownBytes)),
  };
}

const results: Awaited<ReturnType<typeof measure>>[] = [];
for (const each of CASES) results.push(await measure(each));
console.table(
  results.map(({ cores, plainCores, sweepS, peakBytes }, index) => ({
    processes: CASES[index]!.name,
    "probe, % of a core": Number((cores * 100).toFixed(2)),
    "node without it": Number((plainCores * 100).toFixed(2)),
    "median sweep, ms": Math.round(sweepS * 1000),
    "probe's peak MiB": Number((peakBytes / 2 ** 20).toFixed(1)),
  })),
);
const [tenth, all, many] = results;
judge("at most 2% of a core with 10,000 processes", Math.max(tenth!.cores, all!.cores) <= 0.02);
judge("bounded with 200,000: at most 5% of a core and 64 MiB", many!.cores <= 0.05 && many!.peakBytes <= 64 * 2 ** 20);
