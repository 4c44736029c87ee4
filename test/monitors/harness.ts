import { loadConfig } from "../../collector/config/config.js";
import { thresholdsOf } from "../../collector/daemon/monitors.js";
import { createMonitors } from "../../collector/monitors/index.js";
import { appSample, hostSample, makeTick, processInfo, processSample } from "../support/ticks.js";

export const MIB = 1024 ** 2;
export const GIB = 1024 ** 3;
export const START_MS = Date.UTC(2026, 2, 1);
export const COLLECTOR_PID = 99;

const DEFAULTS = thresholdsOf((await loadConfig(new Map(), {})).values);

/** What one tick sees. A row of `processes` may hold identity (name, app) beside its samples. */
export interface Scene {
  host?: any;
  processes?: any[];
  apps?: any[];
  started?: any[];
  ended?: any[];
  tsMs?: number;
}

/** All monitors with their default thresholds, fed with made-up ticks. */
export function monitors(thresholds = {}, { intervalS = 2, pins = [] as RegExp[] } = {}) {
  const stages = createMonitors({ ...DEFAULTS, ...thresholds }, { pins, collectorPid: COLLECTOR_PID });
  const events: any[] = [];
  let tickCount = 0;

  function step({ host, processes = [], apps = [], started = [], ended = [], tsMs }: Scene, atS: number) {
    const tick = makeTick({
      tsMs: tsMs ?? START_MS + atS * 1000,
      intervalS,
      hostSample: hostSample({ memoryTotalBytes: 16 * GIB, memoryUsedBytes: 4 * GIB, processCount: 200, ...host }),
      // Frozen, because ticks may share rows.
      processSamples: processes.map((row) => Object.freeze(processSample(row))),
      appSamples: apps.map((row) => Object.freeze(appSample(row))),
      processes: processes.map((row) => Object.freeze(processInfo(row))),
    });
    const life = (row) => ({ info: processInfo(row), parentProcessId: row.parentProcessId ?? 1 });
    const observation = {
      tick,
      started: started.map(life),
      ended: ended.map((row) => ({
        ...life(row),
        rssBytes: row.rssBytes ?? MIB,
        cpuSeconds: row.cpuSeconds ?? 0,
        wasRecorded: false,
      })),
    };
    for (const stage of stages) stage.apply(observation);
    for (const event of tick.events) {
      if (event.processId !== null && !tick.processes.some(({ processId }) => processId === event.processId)) {
        throw new Error(`the tick lacks the process of: ${event.message}`);
      }
      events.push({ ...event, atS });
    }
  }

  return {
    events,
    /** Such as `memory_leak started`. */
    story: () => events.map(({ kind, detail }) => [kind, detail.phase].filter(Boolean).join(" ")),
    wantedPids: () => stages.flatMap((stage) => [...(stage.wantedPids?.() ?? [])]),
    /** `scene` gets the seconds since the first tick of all. */
    run(seconds: number, scene: Scene | ((atS: number) => Scene)) {
      for (let count = Math.round(seconds / intervalS); count > 0; count--) {
        const atS = ++tickCount * intervalS;
        step(typeof scene === "function" ? scene(atS) : scene, atS);
      }
      return this;
    },
  };
}
