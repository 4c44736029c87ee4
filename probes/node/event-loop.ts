import { performance } from "node:perf_hooks";
import { clearInterval, setInterval } from "node:timers";
import { Histogram } from "./histogram.js";
import type { Instrument } from "./instrument.js";

const HEARTBEAT_MS = 50;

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

  // Time spent waiting for I/O is no block, even when the process was suspended meanwhile.
  const busySinceBeatMs = (nowMs: number): number => nowMs - beatAtMs - (nodeTiming.idleTime - beatIdleMs);
  const beat = (): void => {
    const nowMs = performance.now();
    const busyMs = busySinceBeatMs(nowMs);
    delays.record(Math.max(nowMs - beatAtMs - HEARTBEAT_MS, 0) / 1000);
    beatAtMs = nowMs;
    beatIdleMs = nodeTiming.idleTime;
    if (busyMs >= thresholdMs) onBlock(busyMs);
  };
  const heartbeat = setInterval(beat, HEARTBEAT_MS).unref();

  return {
    collect(elapsedS) {
      // After a block, the report's timer can fire before the heartbeat, and would take the block's profile away.
      if (busySinceBeatMs(performance.now()) >= thresholdMs) beat();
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
