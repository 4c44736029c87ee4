import type { EndedProcess, StartedProcess } from "../model/stage.js";
import type { ProcessInfo } from "../model/tick.js";
import type { ProcessReading, Reading } from "../source/reading.js";
import type { Applications } from "./applications.js";
import { type AppNamer, summariseCommand } from "./naming/app-namer.js";
import { ReapingLedger } from "./reaping.js";
import type { TrackedProcess } from "./tracked-process.js";
import { usageBetween } from "./usage.js";

/**
 * A child that lives between two sweeps is credited to its parent's application. One this young that a sweep happens
 * to catch is treated alike, so that the result does not depend on luck.
 */
const INFANCY_S = 0.06;
/** Ages are known to about a second on some systems. */
const AGE_SLACK_S = 1;

export interface PopulationOptions {
  readonly pins: readonly RegExp[];
  readonly storesCommands: boolean;
}

export interface Turnover {
  readonly started: StartedProcess[];
  readonly ended: EndedProcess[];
  /** The once-recorded among the ended, kernel threads included. */
  readonly closed: ProcessInfo[];
}

/** Every living process: who it is, which application it belongs to, and what it used in the latest interval. */
export class Population {
  readonly byId = new Map<number, TrackedProcess>();
  readonly byPid = new Map<number, TrackedProcess>();
  private readonly reaping = new ReapingLedger({
    parentOf: (child) => this.parentOf(child),
    init: () => this.byPid.get(1),
  });
  private active: TrackedProcess[] = [];

  constructor(
    private readonly namer: AppNamer,
    private readonly apps: Applications,
    private readonly options: PopulationOptions,
  ) {}

  /** `elapsedS` is null for a baseline, in which nothing counts as used or as newborn. */
  update(reading: Reading, elapsedS: number | null): Turnover {
    const unnamed = new Set<TrackedProcess>();
    for (const process of this.active) {
      if (process.isInfant) unnamed.add(process);
      process.usage = null;
      process.isNewborn = false;
    }
    const ended = this.removeGone(reading.gone);
    const born: TrackedProcess[] = [];
    this.active = reading.changed.map((now) => {
      let process = this.byId.get(now.processId);
      if (process === undefined) {
        process = this.admit(now, elapsedS);
        unnamed.add(process);
        if (process.isNewborn) born.push(process);
      } else if (this.revise(process, now, elapsedS)) {
        unnamed.add(process);
      }
      // A main thread that has exited shows as a zombie while the other threads run on.
      if (now.state === "Z" && (now.threadCount ?? 1) <= 1) ended.push(process);
      return process;
    });
    for (const { processId, args } of reading.commands) {
      const process = this.byId.get(processId);
      if (process === undefined) continue;
      process.command = summariseCommand(args);
      unnamed.add(process);
    }
    this.classify(unnamed);
    const justEnded = ended.filter((process) => process.endedAtMs === null);
    for (const process of justEnded) {
      process.endedAtMs = reading.wallMs;
      process.info = null;
    }
    this.reaping.settle();
    return {
      started: born.filter(isUserProcess).map((process) => this.lineageOf(process)),
      ended: justEnded.filter(isUserProcess).map((process) => this.endOf(process)),
      closed: justEnded.filter((process) => process.wasRecorded).map((process) => this.infoOf(process)),
    };
  }

  parentOf(process: TrackedProcess): TrackedProcess | undefined {
    return this.byPid.get(process.reading.parentPid ?? -1);
  }

  infoOf(process: TrackedProcess): ProcessInfo {
    if (process.info !== null) return process.info;
    const { processId, pid, parentPid, name, username, startedAtMs, cgroup } = process.reading;
    const { containerId, podUid } = this.namer.namesOf(cgroup);
    const command = this.options.storesCommands ? (process.command?.line ?? null) : null;
    const { endedAtMs, app } = process;
    process.info = {
      processId,
      pid,
      parentPid,
      name,
      command,
      username,
      app: app.name,
      containerId,
      podUid,
      startedAtMs,
      endedAtMs,
    };
    return process.info;
  }

  private removeGone(processIds: readonly number[]): TrackedProcess[] {
    const gone = processIds.flatMap((processId) => this.byId.get(processId) ?? []);
    // Before any is removed: a parent may be among them, and its pid may have a new owner in this very reading.
    for (const process of gone) process.heir = this.parentOf(process) ?? null;
    for (const process of gone) {
      this.byId.delete(process.reading.processId);
      this.byPid.delete(process.reading.pid);
      this.reaping.noteGone(process);
    }
    return gone;
  }

  private admit(reading: ProcessReading, elapsedS: number | null): TrackedProcess {
    // A process may be found one sweep late. An older one has only now become visible, and its past is not news.
    const isNewborn = elapsedS !== null && reading.ageS <= 2 * elapsedS + AGE_SLACK_S;
    const process: TrackedProcess = {
      reading,
      command: null,
      app: this.apps.unassigned,
      isInfant: false,
      isPinned: false,
      isNewborn,
      usage: isNewborn ? usageBetween(null, reading) : null,
      livingRssBytes: reading.rssBytes,
      knownReadBytes: reading.readBytes ?? 0,
      knownWriteBytes: reading.writeBytes ?? 0,
      info: null,
      wasRecorded: false,
      endedAtMs: null,
      heir: undefined,
    };
    this.byId.set(reading.processId, process);
    this.byPid.set(reading.pid, process);
    return process;
  }

  /** Says whether anything that names the process has changed. */
  private revise(process: TrackedProcess, now: ProcessReading, elapsedS: number | null): boolean {
    const before = process.reading;
    process.reading = now;
    process.usage = elapsedS === null ? null : usageBetween(before, now);
    if (now.rssBytes > 0) process.livingRssBytes = now.rssBytes;
    process.knownReadBytes = now.readBytes ?? process.knownReadBytes;
    process.knownWriteBytes = now.writeBytes ?? process.knownWriteBytes;
    if (now.parentPid !== before.parentPid) process.info = null;
    return now.name !== before.name || now.username !== before.username || now.cgroup !== before.cgroup;
  }

  private classify(processes: ReadonlySet<TrackedProcess>): void {
    const infants: TrackedProcess[] = [];
    for (const process of processes) {
      if (process.heir !== undefined) continue;
      const { reading, command } = process;
      const { app, origin } = this.namer.name(reading, command);
      process.app = this.apps.totalsOf(app, origin === "rule");
      process.isPinned = this.options.pins.some(
        (pin) => pin.test(reading.name) || (command !== null && pin.test(command.line)),
      );
      process.info = null;
      process.isInfant =
        origin === "program" && process.isNewborn && reading.ageS >= -INFANCY_S && reading.ageS < INFANCY_S;
      if (process.isInfant) infants.push(process);
    }
    // Eldest first, so that an infant's own child ends up in the same application.
    for (const infant of infants.sort((a, b) => b.reading.ageS - a.reading.ageS || a.reading.pid - b.reading.pid)) {
      infant.app = this.parentOf(infant)?.app ?? infant.app;
    }
  }

  private endOf(process: TrackedProcess): EndedProcess {
    const { livingRssBytes: rssBytes, wasRecorded } = process;
    return { ...this.lineageOf(process), rssBytes, cpuSeconds: process.reading.cpuSeconds, wasRecorded };
  }

  private lineageOf(process: TrackedProcess): StartedProcess {
    const parent = process.heir === undefined ? this.parentOf(process) : process.heir;
    return { info: this.infoOf(process), parentProcessId: parent?.reading.processId ?? null };
  }
}

function isUserProcess(process: TrackedProcess): boolean {
  return !process.reading.isKernelThread;
}
