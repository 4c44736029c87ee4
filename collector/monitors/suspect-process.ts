import type { ProcessSample } from "../model/series/process.js";
import type { Stage } from "../model/stage.js";
import type { Tick } from "../model/tick.js";
import { describeProcess } from "../text/format.js";
import { CLEAR_FACTOR, Conditions } from "./conditions.js";
import { findProcess } from "./events.js";
import type { Suspicion } from "./suspicions.js";

/** Processes that are suspect for one reason. Each reason has its own monitor, so that none can crowd out another. */
export function suspectProcessMonitor(suspicion: Suspicion, clearS: number): Stage {
  const { reason, noun, sustainS } = suspicion;
  const conditions = new Conditions({ kind: "suspect_process", sustainS, clearS, followsProcess: true });
  const keyOf = (sample: ProcessSample) => `${reason}:${sample.processId}`;

  function raise(tick: Tick, sample: ProcessSample): void {
    const process = findProcess(tick, sample.processId);
    if (!process) return;
    const { text, value, threshold } = suspicion.describe(sample, tick.hostSample);
    conditions.raise(keyOf(sample), {
      process,
      subject: `The ${noun} of ${describeProcess(process)}`,
      message: `${describeProcess(process)} ${text}.`,
      detail: { reason, value, threshold },
    });
  }

  return {
    wantedPids: () => conditions.wantedPids(),
    apply(observation) {
      const { tick } = observation;
      const isWatching = !conditions.isEmpty;
      for (const sample of tick.processSamples) {
        const ratio = suspicion.ratio(sample, tick.hostSample);
        if (ratio !== null && ratio >= 1) raise(tick, sample);
        else if (isWatching && (ratio === null || ratio >= CLEAR_FACTOR)) conditions.hold(keyOf(sample));
      }
      conditions.settle(observation);
    },
  };
}
