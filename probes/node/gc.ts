import { constants, type PerformanceEntry, PerformanceObserver } from "node:perf_hooks";
import { countInto, type Instrument, perSecond } from "./instrument.js";

const KINDS = new Map([
  [constants.NODE_PERFORMANCE_GC_MAJOR, "major"],
  [constants.NODE_PERFORMANCE_GC_INCREMENTAL, "incremental"],
  [constants.NODE_PERFORMANCE_GC_WEAKCB, "weak_callbacks"],
]);

type GcEntry = PerformanceEntry & { readonly detail: { readonly kind: number } };

export function watchGc(thresholdMs: number, onLongPause: (durationMs: number, kind: string) => void): Instrument {
  let counts = { minor: 0, major: 0 };
  let pausedS = { minor: 0, major: 0 };
  let longestMs = 0;

  const observer = new PerformanceObserver((list) => {
    for (const { duration, detail } of list.getEntries() as GcEntry[]) {
      // V8 has more than one collector for the young generation, and Node names only one of them.
      const kind = KINDS.get(detail.kind) ?? "minor";
      countInto(counts, kind, 1);
      countInto(pausedS, kind, duration / 1000);
      longestMs = Math.max(longestMs, duration);
      if (duration >= thresholdMs) onLongPause(duration, kind);
    }
  });
  observer.observe({ entryTypes: ["gc"] });

  return {
    collect(elapsedS) {
      const metrics = {
        gc_per_s: perSecond(counts, elapsedS),
        gc_time_share: perSecond(pausedS, elapsedS),
        gc_pause_max_seconds: longestMs / 1000,
      };
      counts = { minor: 0, major: 0 };
      pausedS = { minor: 0, major: 0 };
      longestMs = 0;
      return metrics;
    },
    stop: () => observer.disconnect(),
  };
}
