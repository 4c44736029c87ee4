import type { ProcessInfo } from "../model/tick.js";
import type { ProcessReading } from "../source/reading.js";
import type { AppTotals } from "./applications.js";
import type { Command } from "./naming/app-namer.js";

/** What a process used between two readings. Null where a counter could not be read. */
export interface Usage {
  cpuSeconds: number;
  /** The share of that CPU that was spent in the kernel. */
  systemShare: number | null;
  childCpuSeconds: number | null;
  hasReaped: boolean;
  minorFaults: number | null;
  majorFaults: number | null;
  readBytes: number | null;
  writeBytes: number | null;
  growthBytes: number;
}

/** What the sampler remembers of a process. */
export interface TrackedProcess {
  reading: ProcessReading;
  command: Command | null;
  app: AppTotals;
  /** Counted with its parent's application for now. */
  isInfant: boolean;
  isPinned: boolean;
  /** Born since the previous tick, so that all its counters count. */
  isNewborn: boolean;
  /** Null while it is idle. */
  usage: Usage | null;
  /** A zombie has no memory, and its I/O counters are closed, so the last known values are kept. */
  livingRssBytes: number;
  knownReadBytes: number;
  knownWriteBytes: number;
  /** Built when first needed, and again after each change. */
  info: ProcessInfo | null;
  wasRecorded: boolean;
  endedAtMs: number | null;
  /** Set when it is gone: its parent at that time, or null. */
  heir: TrackedProcess | null | undefined;
}

/** How far a counter moved. One that could be read only just now is a baseline, not a jump. */
export function advance(now: number | null | undefined, before: number | null | undefined): number | null {
  return now === null || now === undefined || before === null || before === undefined
    ? null
    : Math.max(0, now - before);
}

/** The use between two readings; `before` is null for a newborn, which counts from zero. */
export function usageBetween(before: ProcessReading | null, now: ProcessReading): Usage {
  const user = advance(now.userSeconds, before ? before.userSeconds : 0);
  const system = advance(now.systemSeconds, before ? before.systemSeconds : 0);
  return {
    cpuSeconds: Math.max(0, now.cpuSeconds - (before?.cpuSeconds ?? 0)),
    // The split comes in 10 ms ticks. Where none has passed, that of the whole life is the best guess.
    systemShare: shareOf(system, user) ?? shareOf(now.systemSeconds, now.userSeconds) ?? (system === null ? null : 0),
    childCpuSeconds: advance(now.childCpuSeconds, before ? before.childCpuSeconds : 0),
    hasReaped:
      before === null || now.childFaults !== before.childFaults || now.childCpuSeconds !== before.childCpuSeconds,
    minorFaults: advance(now.minorFaults, before ? before.minorFaults : 0),
    majorFaults: advance(now.majorFaults, before ? before.majorFaults : 0),
    readBytes: advance(now.readBytes, before ? before.readBytes : 0),
    writeBytes: advance(now.writeBytes, before ? before.writeBytes : 0),
    growthBytes: now.rssBytes - (before?.rssBytes ?? 0),
  };
}

function shareOf(part: number | null, rest: number | null): number | null {
  return part === null || rest === null || part + rest === 0 ? null : part / (part + rest);
}
