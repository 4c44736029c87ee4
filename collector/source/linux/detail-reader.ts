import { parseOpenFilesLimit } from "../procfs/pid-limits.js";
import { parsePidSchedstat } from "../procfs/pid-schedstat.js";
import { type PidStatus, parsePidStatus } from "../procfs/pid-status.js";
import { parsePidWchan } from "../procfs/pid-wchan.js";
import type { ProcessDetail, ProcessReading, ThreadsReading } from "../reading.js";
import type { SocketTable } from "../sockets/socket-table.js";
import type { Cgroups } from "./cgroups.js";
import type { KernelFiles } from "./kernel-files.js";
import type { ProcRoot } from "./proc-root.js";
import type { ProcessEntry, Sweep } from "./process-entry.js";
import { ThreadReader } from "./thread-reader.js";

const SWEEPS_BETWEEN_LIMIT_READS = 15;

interface Inspection {
  /** The reading that the status and wait channel go with. While it is the latest, they still hold. */
  reading: ProcessReading | null;
  status: PidStatus | null;
  waitChannel: string | null;
  onlyThread: ThreadsReading | null;
  threads: ThreadReader | null;
  fdLimit: number | null;
  fdLimitAtSweep: number;
}

/** Reads the files that only recorded processes are worth. */
export class DetailReader {
  private readonly inspections = new Map<ProcessEntry, Inspection>();

  constructor(
    private readonly root: ProcRoot,
    private readonly files: KernelFiles,
    private readonly cgroups: Cgroups,
    private readonly sockets: SocketTable | null,
  ) {}

  inspect(entry: ProcessEntry, wantsThreadProfiles: boolean, sweep: Sweep): ProcessDetail | null {
    const { reading, directory } = entry;
    const inspection = this.inspectionOf(entry);
    const isStillRecorded = entry.inspectedAtSweep === sweep.number - 1;
    const hasChanged = inspection.reading !== reading;
    entry.inspectedAtSweep = sweep.number;
    if (hasChanged) {
      const { bytes } = this.files;
      const length = directory.read("status", isStillRecorded);
      inspection.reading = reading;
      inspection.status = length > 0 ? parsePidStatus(bytes, length) : null;
      inspection.waitChannel =
        reading.state === "R"
          ? null
          : parsePidWchan(bytes, directory.read("wchan", isStillRecorded), inspection.waitChannel);
      inspection.onlyThread = null;
    }
    const { status } = inspection;
    if (status === null) return null;
    if (sweep.number >= inspection.fdLimitAtSweep) {
      inspection.fdLimit = parseOpenFilesLimit(directory.text("limits", false));
      // A young process may still be about to set its limit.
      inspection.fdLimitAtSweep = sweep.number + (hasChanged && reading.ageS < 5 ? 1 : SWEEPS_BETWEEN_LIMIT_READS);
    }
    const limits = entry.cgroup && this.cgroups.limitsOf(entry.cgroup);
    return {
      sharedBytes: status.sharedBytes,
      swapBytes: status.swapBytes,
      waitChannel: inspection.waitChannel,
      fdLimit: inspection.fdLimit,
      descriptors: sweep.isThinned ? null : (this.sockets?.descriptorsOf(entry, sweep) ?? null),
      memoryLimitBytes: limits?.memory?.value ?? null,
      throttling: limits && this.cgroups.throttling(limits),
      threads: this.readThreads(entry, inspection, hasChanged, wantsThreadProfiles, sweep),
    };
  }

  /** Lets go of the processes that the previous sweep did not record. */
  beginSweep(sweepNumber: number): void {
    for (const [entry, inspection] of this.inspections) {
      if (entry.inspectedAtSweep >= sweepNumber - 1) continue;
      inspection.threads?.close();
      this.inspections.delete(entry);
    }
  }

  close(): void {
    this.beginSweep(Number.POSITIVE_INFINITY);
  }

  private inspectionOf(entry: ProcessEntry): Inspection {
    let inspection = this.inspections.get(entry);
    if (inspection === undefined) {
      inspection = {
        reading: null,
        status: null,
        waitChannel: null,
        onlyThread: null,
        threads: null,
        fdLimit: null,
        fdLimitAtSweep: 0,
      };
      this.inspections.set(entry, inspection);
    }
    return inspection;
  }

  private readThreads(
    entry: ProcessEntry,
    inspection: Inspection,
    hasRun: boolean,
    wantsProfiles: boolean,
    sweep: Sweep,
  ): ThreadsReading | null {
    const threadCount = entry.reading.threadCount ?? 1;
    if (threadCount > 1 || inspection.threads !== null) {
      if (sweep.isThinned) {
        inspection.threads?.close();
        inspection.threads = null;
        return null;
      }
      inspection.threads ??= new ThreadReader(this.files, entry.directory.path, this.root.ticksPerS);
      return inspection.threads.read(threadCount, hasRun, wantsProfiles);
    }
    // With one thread, the process's own files are the thread's.
    if (inspection.onlyThread === null) {
      const schedstat = parsePidSchedstat(this.files.bytes, entry.directory.read("schedstat", hasRun));
      const thread = {
        tid: entry.pid,
        runSeconds: schedstat && schedstat.runNs / 1e9,
        waitSeconds: schedstat && schedstat.waitNs / 1e9,
        voluntarySwitches: inspection.status?.voluntarySwitches ?? null,
        involuntarySwitches: inspection.status?.involuntarySwitches ?? null,
        profile: null,
      };
      inspection.onlyThread = { read: [thread], goneTids: [] };
    }
    return inspection.onlyThread;
  }
}
