// What all monitors together cost per tick. Ticks are spaced out and few, so that the code runs as cold as in the daemon.
import { setTimeout as sleep } from "node:timers/promises";
import { loadConfig } from "../dist/config/config.js";
import { startMonitors } from "../dist/daemon/monitors.js";
import { hostSample, makeTick, processInfo, processSample } from "../test/support/ticks.js";

const TICK_COUNT = 300;
const RECORDED_COUNT = 50;
const BUDGET_MS = 0.3;
const MIB = 1024 ** 2;

function observation(index: number) {
  const life = (processId: number) => ({
    info: processInfo({ processId }),
    parentProcessId: 1,
    rssBytes: MIB,
    cpuSeconds: 0,
  });
  const processSamples = Array.from({ length: RECORDED_COUNT }, (_, each) => {
    const anonBytes = (20 + each + Math.random()) * MIB;
    const rest = { state: "S", cpuCores: 0.1, backlogBytes: 0, fdCount: 30, fdLimit: 1024, zombieChildCount: 0 };
    return processSample({ processId: 100 + each, anonBytes, rssBytes: anonBytes, ...rest });
  });
  const tick = makeTick({
    hostSample: hostSample({ memoryTotalBytes: 16_384 * MIB, processCount: 1000 }),
    processSamples,
  });
  return { tick, started: [life(1001 + index)], ended: [life(1000 + index)] };
}

const stages = await startMonitors((await loadConfig(new Map(), {})).values, console);
const observations = Array.from({ length: TICK_COUNT }, (_, index) => observation(index));
const timesMs: number[] = [];
for (const each of observations) {
  await sleep(20);
  const start = process.cpuUsage();
  for (const stage of stages) {
    stage.wantedPids();
    stage.apply(each);
  }
  const { user, system } = process.cpuUsage(start);
  timesMs.push((user + system) / 1000);
}
const meanMs = timesMs.reduce((sum, ms) => sum + ms) / TICK_COUNT;
const medianMs = timesMs.sort((a, b) => a - b)[TICK_COUNT / 2]!;
const isMet = meanMs <= BUDGET_MS;
console.log(
  `monitors, ${RECORDED_COUNT} recorded processes: mean ${meanMs.toFixed(3)} ms, median ${medianMs.toFixed(3)} ms of CPU per tick`,
);
console.log(`budget ${BUDGET_MS} ms: ${isMet ? "met" : "MISSED"}`);
process.exitCode = isMet ? 0 : 1;
