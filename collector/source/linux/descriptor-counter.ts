import { readdirSync, statSync } from "node:fs";
import { FAILED, type KernelFiles, SWEEPS_AFTER_REFUSAL } from "./kernel-files.js";
import type { ProcRoot } from "./proc-root.js";
import { type DescriptorCount, MAX_DEFERRED_SWEEPS, NEAR_IDLE_CPU_S, type Sweep } from "./process-entry.js";

const THINNED_PAUSE_SWEEPS = 10;
/** Listing costs about a microsecond a descriptor, so long lists are read less often. */
const LISTED_PER_SWEEP = 200;

export function uncounted(): DescriptorCount {
  return { count: null, isStale: true, atCpuSeconds: 0, notBeforeSweep: 0, dueAtSweep: 0 };
}

/** Counts descriptors, which costs as much as reading `stat` does, and so is not done each time that a process ran. */
export class DescriptorCounter {
  constructor(
    private readonly root: ProcRoot,
    private readonly files: KernelFiles,
  ) {}

  /** For a process that has run since its last count. Where the count is not yet due, it is marked as stale. */
  update(known: DescriptorCount, processPath: string, cpuSeconds: number, sweep: Sweep): number | null {
    const isNearIdle = cpuSeconds - known.atCpuSeconds < NEAR_IDLE_CPU_S;
    known.isStale = sweep.number < (isNearIdle ? known.dueAtSweep : known.notBeforeSweep);
    if (known.isStale) return known.count;

    let pause = sweep.isThinned ? THINNED_PAUSE_SWEEPS : 0;
    try {
      const path = `${processPath}/fd`;
      known.count = this.root.hasDescriptorCounts ? statSync(path).size : readdirSync(path).length;
      if (!this.root.hasDescriptorCounts) pause += Math.floor(known.count / LISTED_PER_SWEEP);
    } catch (error) {
      known.count = null;
      if (this.files.noteFailure(error) === FAILED) known.isStale = true;
      else pause = SWEEPS_AFTER_REFUSAL;
    }
    known.atCpuSeconds = cpuSeconds;
    known.notBeforeSweep = sweep.number + pause;
    known.dueAtSweep = sweep.number + Math.max(pause, MAX_DEFERRED_SWEEPS);
    return known.count;
  }
}
