import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import type { Diagnosis } from "../../collector/model/errors.js";
import type { Observation } from "../../collector/model/stage.js";
import { loadSystemCalls } from "../../collector/os/system-calls.js";
import { LinuxSource } from "../../collector/source/linux/linux-source.js";
import { examineProcRoot } from "../../collector/source/linux/proc-root.js";
import { makeSampler } from "../sampler/readings.js";

/** The real source and sampler, one tick at a time. */
export async function watch({ root = "/proc", usesKoffi = true, ...options }: any = {}) {
  const warnings: Diagnosis[] = [];
  const source = new LinuxSource({
    root: examineProcRoot(root),
    systemCalls: usesKoffi ? loadSystemCalls() : null,
    argumentsMode: options.argumentsMode ?? "scrubbed",
    watchesSockets: true,
    warn: (diagnosis) => warnings.push(diagnosis),
  });
  onTestFinished(() => source.close());
  const sampler = makeSampler({ ownCgroup: source.ownCgroup, maxApps: 1000, ...options }, (request) =>
    source.inspect(request),
  );
  sampler.setBaseline(await source.sweep(false));
  const history: Observation[] = [];

  async function tick(pids: number[] = [], isThinned = false) {
    await sleep(30);
    const observation = sampler.observe(await source.sweep(isThinned), pids, isThinned);
    history.push(observation);
    const { processes, processSamples } = observation.tick;
    const infoOf = (pid: number) => processes.findLast((info) => info.pid === pid);
    const of = (pid: number) => ({
      ...processSamples.find((row) => row.processId === infoOf(pid)?.processId)!,
      ...infoOf(pid)!,
    });
    return { ...observation, of };
  }

  return {
    warnings,
    tick,
    /** Takes ticks until the check stops throwing. */
    async until(pids: number[], check: (seen: Awaited<ReturnType<typeof tick>>) => void) {
      for (const deadline = performance.now() + 30_000; ; ) {
        const seen = await tick(pids);
        try {
          check(seen);
          return seen;
        } catch (error) {
          if (performance.now() > deadline) throw error;
        }
      }
    },
    /** A rate of these processes, summed over all ticks so far. */
    total(field: string, ...pids: number[]) {
      const amounts = history.flatMap(({ tick: { processes, processSamples, intervalS } }) => {
        const ids = processes.filter((info) => pids.includes(info.pid)).map((info) => info.processId);
        return processSamples.filter((row) => ids.includes(row.processId)).map((row) => (row[field] ?? 0) * intervalS);
      });
      return amounts.reduce((a, b) => a + b, 0);
    },
  };
}
