// A sink that sees each tick beside the database, and notes how many were taken and what the heap holds.
import { appendFileSync } from "node:fs";

const TICKS_PER_NOTE = 500;

export default function witness() {
  let taken = 0;
  const note = (values) => appendFileSync(process.env.PROCTRAIL_BENCH_NOTES, `${JSON.stringify(values)}\n`);
  let leastHeapBytes = Number.POSITIVE_INFINITY;
  return {
    name: "witness",
    async write(ticks) {
      for (const { sequence, collectorSample } of ticks) {
        taken = Math.max(taken, sequence);
        // The least over many ticks is what survives collections.
        leastHeapBytes = Math.min(leastHeapBytes, collectorSample.heapBytes);
        if (sequence % TICKS_PER_NOTE !== 0) continue;
        note({ taken, heapBytes: leastHeapBytes, rssBytes: collectorSample.rssBytes });
        leastHeapBytes = Number.POSITIVE_INFINITY;
      }
    },
    async close() {
      note({ taken });
    },
  };
}
