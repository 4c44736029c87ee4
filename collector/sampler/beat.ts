/**
 * When the next sweep is due, on the monotonic clock. Sweeps keep their beat while they are on time. After a stall the
 * beat starts afresh, so that there is no burst to catch up.
 */
export function nextDueMs(dueMs: number, startedAtMs: number, endedAtMs: number, intervalMs: number): number {
  const wasLate = startedAtMs - dueMs > intervalMs / 4;
  return Math.max((wasLate ? startedAtMs : dueMs) + intervalMs, endedAtMs + intervalMs / 4);
}
