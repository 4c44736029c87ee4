// What the Node probe costs an HTTP server that does nothing but answer "hello": the worst case for a cost per request.
//   npx tsx test/bench/probe-node.ts [rounds]      Needs a build, wrk, taskset and two cores.
//
// A machine's speed drifts by more than the 2% in question, and two starts of one program differ by as much. So each
// round starts fresh servers on one core, and lets them run in turns of 50 ms under load from another core. A second
// server without a probe shows what difference the method finds where there is none.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { benchDirectory, judge, receiveReports } from "../support/probe-bench.js";
import { type NodeServer, startNodeServer, startProgram } from "../support/probes.js";

const ROUNDS = Number(process.argv[2] ?? 6);
const TURN_MS = 50;
const WARM_UP_TURNS = 10;
// Until the optimising compiler has done its work, the rate says little.
const WARM_UP_REQUESTS = 40_000;
const MEASURED_TURNS = 80;
const TARGET = 0.02;

const socket = join(benchDirectory(), "probe.sock");
const reports = receiveReports(socket);
// A server runs for a quarter of the time, so this is the default of one report for each two seconds that it runs.
const probed = { PROCTRAIL_PROBE_SOCKET: socket, PROCTRAIL_PROBE_INTERVAL_MS: "8000" };
const VARIANTS = [
  { name: "no probe", env: null },
  { name: "no probe (control)", env: null },
  { name: "default probe", env: probed },
  { name: "with function top", env: { ...probed, PROCTRAIL_PROBE_FUNCTION_TOP: "1" } },
];

/** Gives the seconds for which each server ran. They are all stopped afterwards. */
async function takeTurns(servers: NodeServer[], turns: number): Promise<number[]> {
  const ranS = servers.map(() => 0);
  for (let turn = 0; turn < turns; turn++) {
    const order = [...servers.entries()];
    for (const [index, { child }] of turn % 2 ? order.reverse() : order) {
      const startMs = performance.now();
      child.kill("SIGCONT");
      await sleep(TURN_MS);
      child.kill("SIGSTOP");
      ranS[index]! += (performance.now() - startMs) / 1000;
    }
  }
  return ranS;
}

async function readCounters(servers: NodeServer[]): Promise<{ requests: number; cpuUs: number }[]> {
  const counters = [];
  for (const { child, get } of servers) {
    child.kill("SIGCONT");
    const { helloCount, user, system } = JSON.parse(await get("/cpu"));
    child.kill("SIGSTOP");
    counters.push({ requests: helloCount, cpuUs: user + system });
  }
  return counters;
}

async function round(number: number) {
  // Each variant gets each place in the order.
  const variants = VARIANTS.map((_, place) => VARIANTS[(place + number) % VARIANTS.length]!);
  const servers = await Promise.all(
    variants.map(({ env }) => startNodeServer(env ?? {}, { probe: env !== null, wrapper: ["taskset", "-c", "0"] })),
  );
  for (const { child } of servers) child.kill("SIGSTOP");
  const loads = servers.map(({ url }) => startProgram(["taskset", "-c", "1", "wrk", "-t1", "-c32", "-d1h", `${url}/`]));
  let before: Awaited<ReturnType<typeof readCounters>>;
  const firstReports = reports.length + 2;
  do {
    await takeTurns(servers, WARM_UP_TURNS);
    before = await readCounters(servers);
  } while (reports.length < firstReports || before.some(({ requests }) => requests > 0 && requests < WARM_UP_REQUESTS));
  const ranS = await takeTurns(servers, MEASURED_TURNS);
  const after = await readCounters(servers);
  await Promise.all([...loads, ...servers].map((program) => program.kill()));
  return VARIANTS.map((variant) => {
    const place = variants.indexOf(variant);
    const requests = after[place]!.requests - before[place]!.requests;
    if (requests === 0) throw new Error(`no load arrived; is wrk installed? ${loads[place]!.stderr()}`);
    return { perS: requests / ranS[place]!, perCpuS: requests / ((after[place]!.cpuUs - before[place]!.cpuUs) / 1e6) };
  });
}

const mean = (values: number[]) => values.reduce((sum, value) => sum + value, 0) / values.length;

const rounds: Awaited<ReturnType<typeof round>>[] = [];
for (let number = 0; number < ROUNDS; number++) rounds.push(await round(number));

/** The probes are compared with both plain servers, the control with the other one. */
function loss(variant: number, measure: "perS" | "perCpuS") {
  const plain = variant === 1 ? [0] : [0, 1];
  const losses = rounds.map((each) => 1 - each[variant]![measure] / mean(plain.map((index) => each[index]![measure])));
  const share = mean(losses);
  const margin = 2 * Math.sqrt(mean(losses.map((value) => (value - share) ** 2)) / (losses.length - 1));
  return { share, text: `${(share * 100).toFixed(1)}% ± ${(margin * 100).toFixed(1)}` };
}

console.log(`${ROUNDS} rounds; ± is two standard errors`);
console.table(
  VARIANTS.map(({ name }, variant) => ({
    server: name,
    "requests/s": Math.round(mean(rounds.map((each) => each[variant]!.perS))),
    "throughput lost": variant === 0 ? "" : loss(variant, "perS").text,
    "lost per CPU second": variant === 0 ? "" : loss(variant, "perCpuS").text,
  })),
);
if (!reports.some(({ metrics }) => metrics.http_requests_per_s > 0 && metrics.function_time_share)) {
  throw new Error("the probes did not report the load");
}
judge("the default probe costs at most 2% of the throughput", loss(2, "perS").share <= TARGET);
