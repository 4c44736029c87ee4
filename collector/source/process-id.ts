function mix(hash: number, word: number): number {
  let mixed = Math.imul(hash ^ word, 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35);
  return mixed ^ (mixed >>> 16);
}

/**
 * Makes the function that gives a process its `process_id`: a 53-bit hash of the scope (boot and PID namespace),
 * the pid and the start time. Stored history is keyed by it, so the hash must never change.
 */
export function processIdMaker(scope: string): (pid: number, startClockTicks: number) => number {
  let scopeHigh = 0x243f6a88;
  let scopeLow = 0x13198a2e;
  for (let index = 0; index < scope.length; index++) {
    scopeHigh = mix(scopeHigh, scope.charCodeAt(index));
    scopeLow = mix(scopeLow, scopeHigh);
  }
  return (pid, startClockTicks) => {
    let high = scopeHigh;
    let low = scopeLow;
    for (const word of [pid, startClockTicks | 0, Math.floor(startClockTicks / 2 ** 32), 0]) {
      high = mix(high, word ^ low);
      low = mix(low, high + word);
    }
    return (high >>> 11) * 2 ** 32 + (low >>> 0) || 1;
  };
}
