import type { TrackedProcess } from "./tracked-process.js";

/** A parent that ignores SIGCHLD never inherits its children's counters, so a correction must expire. */
const TICKS_TO_SETTLE = 2;
const MAX_ANCESTORS = 64;

/** The whole life of a process that is gone. It was counted already, or predates the collector. */
interface Correction {
  readonly child: TrackedProcess;
  cpuSeconds: number;
  readBytes: number;
  writeBytes: number;
  ticksLeft: number;
  /** Those seen to reap since the child went. The kernel's I/O counters may follow a reading later. */
  readonly reapers: Set<TrackedProcess>;
}

export interface ProcessTree {
  parentOf(process: TrackedProcess): TrackedProcess | undefined;
  /** Pid 1, which adopts the orphans that nobody else does. */
  init(): TrackedProcess | undefined;
}

/**
 * When a parent reaps a child, the kernel adds the child's whole life to the parent's counters. That is how children
 * that live between two sweeps are seen at all. This takes out again what was counted while a child was alive.
 */
export class ReapingTracker {
  private corrections: Correction[] = [];

  constructor(private readonly tree: ProcessTree) {}

  noteGone(child: TrackedProcess): void {
    this.corrections.push({
      child,
      cpuSeconds: child.reading.cpuSeconds + (child.reading.childCpuSeconds ?? 0),
      readBytes: child.knownReadBytes,
      writeBytes: child.knownWriteBytes,
      ticksLeft: TICKS_TO_SETTLE,
      reapers: new Set(),
    });
  }

  /** Lowers this tick's `usage` of the processes that reaped. */
  settle(): void {
    if (this.corrections.length === 0) return;
    const candidates = this.corrections.map((correction) => ({
      correction,
      reapers: this.possibleReapers(correction.child),
    }));
    // Corrections whose reaper is certain go first.
    candidates.sort((a, b) => a.reapers.length - b.reapers.length);
    for (const { correction, reapers } of candidates) {
      for (const reaper of reapers) subtractFrom(correction, reaper);
    }
    this.corrections = this.corrections.filter((correction) => --correction.ticksLeft > 0);
  }

  /** The parent; or, if that has ended too, any ancestor, since an orphan is adopted by one of them. */
  private possibleReapers(child: TrackedProcess): TrackedProcess[] {
    const parent = child.parentAtExit;
    if (parent && parent.endedAtMs === null) return [parent];
    const reapers: TrackedProcess[] = [];
    let ancestor = parent ?? undefined;
    for (let depth = 0; ancestor && depth < MAX_ANCESTORS; depth++) {
      if (ancestor.parentAtExit === undefined) reapers.push(ancestor);
      ancestor =
        ancestor.parentAtExit === undefined ? this.tree.parentOf(ancestor) : (ancestor.parentAtExit ?? undefined);
    }
    const init = this.tree.init();
    // A process with no visible parent is reaped out of sight.
    return parent && init && !reapers.includes(init) ? [...reapers, init] : reapers;
  }
}

function subtractFrom(correction: Correction, reaper: TrackedProcess): void {
  const { usage } = reaper;
  if (usage?.hasReaped) correction.reapers.add(reaper);
  if (usage === null || !correction.reapers.has(reaper)) return;
  for (const [pending, counted] of [
    ["cpuSeconds", "childCpuSeconds"],
    ["readBytes", "readBytes"],
    ["writeBytes", "writeBytes"],
  ] as const) {
    const available = usage[counted];
    if (available === null) continue;
    const amount = Math.min(correction[pending], available);
    correction[pending] -= amount;
    usage[counted] = available - amount;
  }
}
