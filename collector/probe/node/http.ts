import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { performance } from "node:perf_hooks";
import type { Metrics } from "../protocol.js";
import { Histogram } from "./histogram.js";
import type { Instrument } from "./instrument.js";

const REQUEST_START = "http.server.request.start";
const RESPONSE_FINISH = "http.server.response.finish";
// Not a WeakMap, whose entries make each collection of the young generation slower: 8% of a plain server's throughput.
const STARTED_AT_MS = Symbol("proctrail.startedAtMs");
/** Reading the clock twice is most of the cost of a request, so a busier server has only a random sample timed. */
const TIMED_PER_S = 500;

interface Exchange {
  readonly response: { readonly statusCode: number; [STARTED_AT_MS]?: number };
}

/** Counts and times the requests of all `node:http` and `node:https` servers, without patching anything. */
export function watchHttp(): Instrument {
  const latencies = new Histogram();
  const responsesByClass = new Uint32Array(10);
  let requests = 0;
  let meanStride = 1;
  let untilTimed = 1;
  let hasServed = false;

  const onStart = (exchange: unknown): void => {
    requests++;
    const isTimed = --untilTimed <= 0;
    if (isTimed) untilTimed = 1 + Math.floor(Math.random() * (2 * meanStride - 1));
    // Set on every response, so that they all keep one shape and Node's own code stays monomorphic.
    (exchange as Exchange).response[STARTED_AT_MS] = isTimed ? performance.now() : undefined;
  };
  const onFinish = (exchange: unknown): void => {
    const { response } = exchange as Exchange;
    const statusClass = (response.statusCode / 100) | 0;
    responsesByClass[statusClass] = (responsesByClass[statusClass] as number) + 1;
    const startedAtMs = response[STARTED_AT_MS];
    if (startedAtMs !== undefined) latencies.record((performance.now() - startedAtMs) / 1000);
  };
  subscribe(REQUEST_START, onStart);
  subscribe(RESPONSE_FINISH, onFinish);

  return {
    collect(elapsedS): Metrics {
      hasServed ||= requests > 0;
      if (!hasServed) return {};
      const responses: Record<string, number> = {};
      for (const [digit, count] of responsesByClass.entries())
        if (count > 0) responses[`${digit}xx`] = count / elapsedS;
      const metrics: Metrics = { http_requests_per_s: requests / elapsedS, http_responses_per_s: responses };
      for (const [name, value] of Object.entries(latencies.take() ?? {}))
        metrics[`http_latency_${name}_seconds`] = value;
      meanStride = Math.max(1, Math.ceil(requests / elapsedS / TIMED_PER_S));
      untilTimed = Math.min(untilTimed, meanStride);
      requests = 0;
      responsesByClass.fill(0);
      return metrics;
    },
    stop() {
      unsubscribe(REQUEST_START, onStart);
      unsubscribe(RESPONSE_FINISH, onFinish);
    },
  };
}
