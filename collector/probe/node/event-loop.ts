import { performance } from "node:perf_hooks";
import { clearInterval, setInterval } from "node:timers";
import { Histogram } from "./histogram.js";
import type { Instrument } from "./instrument.js";

const HEARTBEAT_MS = 25;

/**
 * Measures how late a frequent timer fires. Node's own `monitorEventLoopDelay` cannot say when a block happened or how
 * many there were, and it misses one that follows a reset.
 */
export function watchEventLoop(thresholdMs: number, onBlock: (durationMs: number) => void): Instrument {
  const delays = new Histogram();
  const { nodeTiming } = performance;
  let beatAtMs = performance.now();
  let beatIdleMs = nodeTiming.idleTime;
  let collectedIdleMs = beatIdleMs;

  const heartbeat = setInterval(() => {
    const nowMs = performance.now();
    const idleMs = nodeTiming.idleTime;
    const gapMs = nowMs - beatAtMs;
    // Time spent waiting for I/O is no block, even when the process was suspended meanwhile.
    const busyMs = gapMs - (idleMs - beatIdleMs);
    beatAtMs = nowMs;
    beatIdleMs = idleMs;
    delays.record(Math.max(gapMs - HEARTBEAT_MS, 0) / 1000);
    if (busyMs >= thresholdMs) onBlock(busyMs);
  }, HEARTBEAT_MS).unref();

  return {
    collect(elapsedS) {
      const idleS = (nodeTiming.idleTime - collectedIdleMs) / 1000;
      collectedIdleMs = nodeTiming.idleTime;
      const delay = delays.take();
      return {
        event_loop_busy_share: Math.max(1 - idleS / elapsedS, 0),
        ...(delay && {
          event_loop_delay_p50_seconds: delay.p50,
          event_loop_delay_p99_seconds: delay.p99,
          event_loop_delay_max_seconds: delay.max,
        }),
      };
    },
    stop: () => clearInterval(heartbeat),
  };
}
