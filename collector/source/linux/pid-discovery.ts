import type { CpuClock } from "./cpu-clock.js";
import { isProcfs, listNumbers, type ProcRoot } from "./proc-root.js";

/** Catches what the counters cannot show, such as a process restored under a pid of its own choice. */
const SWEEPS_BETWEEN_LISTINGS = 150;
/** Fewer forks than this cannot have taken the pids all the way round, even with the smallest usual pid_max. */
const MAX_PROBED_PIDS = 8192;

/**
 * Finds pids that may be new. Listing /proc costs as much as all the CPU clocks together, so where it can, this asks
 * only about the pids that the kernel has handed out since the last sweep.
 */
export class PidDiscovery {
  private readonly clock: CpuClock | null;
  private earlierPid = 0;
  private lastPid = 0;
  private forks = 0;
  private sweepsUntilListing = 0;

  constructor(
    private readonly root: ProcRoot,
    clock: CpuClock | null,
  ) {
    // lxcfs covers loadavg with a file of its own making.
    this.clock = isProcfs(`${root.path}/loadavg`) ? clock : null;
  }

  candidates(lastPid: number, forks: number | undefined, knownCount: number): number[] {
    // A pid is handed out a moment before its process can be found, so each range is tried in two sweeps.
    const from = this.earlierPid;
    const isInOrder = from > 0 && from <= this.lastPid && this.lastPid <= lastPid;
    const isFew = lastPid - from <= Math.min(MAX_PROBED_PIDS, 64 + knownCount);
    const cannotHaveWrapped = forks !== undefined && forks - this.forks <= MAX_PROBED_PIDS;
    this.earlierPid = this.lastPid;
    this.lastPid = lastPid;
    this.forks = forks ?? 0;

    if (this.clock === null || !isInOrder || !isFew || !cannotHaveWrapped || --this.sweepsUntilListing < 0) {
      // If the listing fails, the next sweep must try it again.
      this.sweepsUntilListing = 0;
      const pids = listNumbers(this.root.path);
      this.sweepsUntilListing = SWEEPS_BETWEEN_LISTINGS;
      return pids;
    }
    const pids: number[] = [];
    for (let pid = from + 1; pid <= lastPid; pid++) {
      if (this.clock(pid) >= 0) pids.push(pid);
    }
    return pids;
  }
}
