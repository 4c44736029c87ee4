import { performance } from "node:perf_hooks";
import { clearInterval, setInterval } from "node:timers";
import type { Detail, Metrics } from "../../collector/probe-server/protocol.js";
import type { CustomMetrics } from "./custom.js";
import { watchEventLoop } from "./event-loop.js";
import { type FunctionTop, watchFunctions } from "./function-top.js";
import { watchGc } from "./gc.js";
import { watchHttp } from "./http.js";
import { Link, makeHello } from "./link.js";
import type { Settings } from "./options.js";
import { handleCounter, heapMetrics } from "./resources.js";
import { StatusCheck } from "./status.js";

/** Starts the instruments and reports what they see. Gives the function that stops it all. */
export function startReporting(
  settings: Settings,
  custom: CustomMetrics,
  warn: (topic: string, message: string) => void,
): () => void {
  // An exception in a timer would end the application.
  const guarded =
    <Arguments extends unknown[]>(topic: string, work: (...values: Arguments) => void) =>
    (...values: Arguments): void => {
      try {
        work(...values);
      } catch (error) {
        warn(topic, `The ${topic} failed: ${error instanceof Error ? error.message : "no reason given"}`);
      }
    };

  const link = new Link(settings.socket, makeHello(), (message) => {
    if (settings.debug) console.error(`proctrail probe (pid ${process.pid}): ${message}`);
  });
  const raise = (kind: string, message: string, durationMs: number, thresholdMs: number, more: Detail): void => {
    const detail = { duration_s: Math.round(durationMs) / 1000, threshold_s: thresholdMs / 1000, ...more };
    link.send({ type: "event", kind, ts_ms: Date.now(), message, detail });
  };

  // The profiler starts first, so that the pause that it causes is not blamed on the application.
  let functions: FunctionTop | undefined;
  guarded("function top", () => {
    if (settings.functionTop) functions = watchFunctions();
  })();

  const onBlock = guarded("report of a block", (durationMs: number) => {
    const culprit = functions?.culprit(durationMs / 1000);
    const message = `The event loop was blocked for ${Math.round(durationMs)}ms${culprit ? ` in ${culprit.label}` : ""}.`;
    const where: Detail = culprit ? { function: culprit.label, stack_trace: culprit.stack() } : {};
    raise("long_schedule", message, durationMs, settings.longScheduleMs, where);
  });
  const onLongGc = guarded("report of a garbage collection", (durationMs: number, kind: string) => {
    const message = `Garbage collection (${kind}) paused the process for ${Math.round(durationMs)}ms.`;
    raise("long_gc", message, durationMs, settings.longGcMs, { gc_kind: kind });
  });
  // The most important come first: a collector that is short of room keeps the head of each report.
  const instruments = [
    watchEventLoop(settings.longScheduleMs, onBlock),
    watchHttp(),
    watchGc(settings.longGcMs, onLongGc),
    ...(functions ? [functions] : []),
  ];
  const handleMetrics = handleCounter();
  const status = settings.status && new StatusCheck(settings.status);

  let reportedAtMs = performance.now();
  const report = (): void => {
    const nowMs = performance.now();
    const elapsedS = (nowMs - reportedAtMs) / 1000;
    reportedAtMs = nowMs;
    const metrics: Metrics = Object.assign(
      {},
      ...instruments.map((instrument) => instrument.collect(elapsedS)),
      heapMetrics(),
      handleMetrics(),
      custom.collect(elapsedS),
    );
    link.send({ type: "report", interval_s: elapsedS, metrics, statuses: status?.poll() });
  };
  const timer = setInterval(guarded("report", report), settings.intervalMs).unref();

  return guarded("stop", () => {
    clearInterval(timer);
    link.close();
    for (const instrument of instruments) instrument.stop();
  });
}
