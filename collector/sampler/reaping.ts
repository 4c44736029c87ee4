import type { TrackedProcess } from "./tracked-process.js";

/** A parent that ignores SIGCHLD never inherits its children's counters, so a debt must lapse. */
const TICKS_TO_SETTLE = 2;
const MAX_ANCESTORS = 64;

/** The whole life of a process that is gone. It was counted already, or predates the collector. */
interface Debt {
  readonly child: TrackedProcess;
  cpuSeconds: number;
  readBytes: number;
  writeBytes: number;
  ticksLeft: number;
  /** Those seen to reap since the child went. The kernel's I/O counters may follow a reading later. */
  readonly reapers: Set<TrackedProcess>;
}

export interface Family {
  parentOf(process: TrackedProcess): TrackedProcess | undefined;
  /** Pid 1, which adopts the orphans that nobody else does. */
  init(): TrackedProcess | undefined;
}

/**
 * When a parent reaps a child, the kernel adds the child's whole life to the parent's counters. That is how children
 * that live between two sweeps are seen at all. This takes out again what was counted while a child was alive.
 */
export class ReapingLedger {
  private debts: Debt[] = [];

  constructor(private readonly family: Family) {}

  noteGone(child: TrackedProcess): void {
    this.debts.push({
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
    if (this.debts.length === 0) return;
    const claims = this.debts.map((debt) => ({ debt, heirs: this.heirsOf(debt.child) }));
    // Where the heir is certain, the debt goes first.
    claims.sort((a, b) => a.heirs.length - b.heirs.length);
    for (const { debt, heirs } of claims) {
      for (const heir of heirs) collect(debt, heir);
    }
    this.debts = this.debts.filter((debt) => --debt.ticksLeft > 0);
  }

  /** The parent; or, if that has ended too, any ancestor, since an orphan is adopted by one of them. */
  private heirsOf(child: TrackedProcess): TrackedProcess[] {
    const parent = child.heir;
    if (parent && parent.endedAtMs === null) return [parent];
    const heirs: TrackedProcess[] = [];
    let ancestor = parent ?? undefined;
    for (let depth = 0; ancestor && depth < MAX_ANCESTORS; depth++) {
      if (ancestor.heir === undefined) heirs.push(ancestor);
      ancestor = ancestor.heir === undefined ? this.family.parentOf(ancestor) : (ancestor.heir ?? undefined);
    }
    const init = this.family.init();
    // A process with no visible parent is reaped out of sight.
    return parent && init && !heirs.includes(init) ? [...heirs, init] : heirs;
  }
}

function collect(debt: Debt, heir: TrackedProcess): void {
  const { usage } = heir;
  if (usage?.hasReaped) debt.reapers.add(heir);
  if (usage === null || !debt.reapers.has(heir)) return;
  for (const [owed, counted] of [
    ["cpuSeconds", "childCpuSeconds"],
    ["readBytes", "readBytes"],
    ["writeBytes", "writeBytes"],
  ] as const) {
    const available = usage[counted];
    if (available === null) continue;
    const amount = Math.min(debt[owed], available);
    debt[owed] -= amount;
    usage[counted] = available - amount;
  }
}
