import { Sampler, type SamplerOptions } from "../../collector/sampler/sampler.js";
import type { ProcessReading, Reading, Source } from "../../collector/source/reading.js";
import { makeTick } from "../support/ticks.js";

export function makeSampler(options: Partial<SamplerOptions> = {}, inspect: Source["inspect"] = () => null): Sampler {
  const defaults = { topCount: 10, maxApps: 50, appRules: [], pins: [], ownCgroup: null, storesCommands: true };
  return new Sampler({ origin: makeTick().origin, ...defaults, ...options }, inspect);
}

export function processReading(pid: number, values: Partial<ProcessReading> = {}): ProcessReading {
  return {
    processId: pid,
    pid,
    parentPid: pid === 1 ? 0 : 1,
    name: `p${pid}`,
    isKernelThread: false,
    username: "app",
    cgroup: null,
    seesSockets: true,
    startedAtMs: 0,
    ageS: 1000,
    state: "S",
    cpuSeconds: 0,
    userSeconds: 0,
    systemSeconds: 0,
    childCpuSeconds: 0,
    childFaults: 0,
    minorFaults: 0,
    majorFaults: 0,
    rssBytes: 0,
    shareableBytes: 0,
    readBytes: 0,
    writeBytes: 0,
    fdCount: 0,
    threadCount: 1,
    ...values,
  };
}

/** A sampler that is handed one reading a second, starting from these processes. */
export function sampling(initial: ProcessReading[], options?: Partial<SamplerOptions>, inspect?: Source["inspect"]) {
  const sampler = makeSampler(options, inspect);
  let second = 0;
  const reading = (changed: ProcessReading[], rest: Partial<Reading>): Reading => ({
    monotonicS: second,
    wallMs: 1_700_000_000_000 + 1000 * second++,
    host: {},
    changed,
    gone: [],
    commands: [],
    sockets: null,
    ...rest,
  });
  sampler.setBaseline(reading(initial, {}));
  return (changed: ProcessReading[] = [], rest: Partial<Reading> = {}, wantedPids: number[] = []) => {
    const observation = sampler.observe(reading(changed, rest), wantedPids);
    const { tick } = observation;
    return {
      ...observation,
      recorded: tick.processSamples.map((row) => row.processId).sort((a, b) => a - b),
      row: (processId: number) => tick.processSamples.find((row) => row.processId === processId),
      app: (name: string) => tick.appSamples.find((row) => row.app === name),
      appCores: tick.appSamples.reduce((total, row) => total + row.cpuCores!, 0),
    };
  };
}
