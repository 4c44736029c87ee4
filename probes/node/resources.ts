import { performance } from "node:perf_hooks";
import { getHeapSpaceStatistics, getHeapStatistics } from "node:v8";
import type { Metrics } from "../../collector/probe-server/protocol.js";
import { countInto } from "./instrument.js";

/** Listing handles takes time in proportion to their number, so many are listed less often: within 0.2% of a core. */
const HANDLE_REST_FACTOR = 500;
const NEGLIGIBLE_MS = 1;

export function heapMetrics(): Metrics {
  const heap = getHeapStatistics();
  const spaces = getHeapSpaceStatistics().filter((space) => space.space_used_size > 0);
  return {
    heap_used_bytes: heap.used_heap_size,
    heap_total_bytes: heap.total_heap_size,
    heap_limit_bytes: heap.heap_size_limit,
    external_bytes: heap.external_memory,
    heap_space_used_bytes: Object.fromEntries(spaces.map((space) => [space.space_name, space.space_used_size])),
  };
}

/** Makes a function that counts, by type, what keeps the process alive. */
export function handleCounter(): () => Metrics {
  let counts: Record<string, number> = {};
  let dueAtMs = 0;
  return () => {
    const startMs = performance.now();
    if (startMs >= dueAtMs) {
      counts = {};
      for (const type of process.getActiveResourcesInfo()) countInto(counts, type, 1);
      const tookMs = performance.now() - startMs;
      dueAtMs = tookMs < NEGLIGIBLE_MS ? 0 : startMs + tookMs * HANDLE_REST_FACTOR;
    }
    return { active_handle_count: counts };
  };
}
