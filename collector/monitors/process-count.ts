import type { AppSample } from "../model/series/app.js";
import type { Stage } from "../model/stage.js";
import type { Tick } from "../model/tick.js";
import { counted } from "../text/format.js";
import { type Alarm, CLEAR_FACTOR, Conditions } from "./conditions.js";
import type { Thresholds } from "./thresholds.js";

const KEY = "host";

/** Too many processes on the host. */
export function processCountMonitor({ processCount: threshold, sustainS, clearS }: Thresholds): Stage {
  const conditions = new Conditions({ kind: "process_count", sustainS, clearS, followsProcess: false });
  return {
    apply(observation) {
      const count = observation.tick.hostSample.processCount;
      if (count !== null && count >= threshold) conditions.raise(KEY, alarm(observation.tick, count, threshold));
      else if (count === null || count >= threshold * CLEAR_FACTOR) conditions.hold(KEY);
      conditions.settle(observation);
    },
  };
}

function alarm(tick: Tick, count: number, threshold: number): Alarm {
  let largest: AppSample | undefined;
  for (const app of tick.appSamples) if ((app.processCount ?? 0) > (largest?.processCount ?? 0)) largest = app;
  const blame = largest
    ? `; ${counted(largest.processCount ?? 0, "of them belongs", "of them belong")} to ${largest.app}`
    : "";
  return {
    process: null,
    subject: "The high process count",
    message: `The host has ${counted(count, "process", "processes")} (threshold ${threshold})${blame}.`,
    detail: { count, threshold, app: largest?.app ?? null, app_process_count: largest?.processCount ?? null },
  };
}
