import type { PidSchedstat } from "../procfs/pid-schedstat.js";
import type { PidStatus } from "../procfs/pid-status.js";
import type { ThreadReading } from "../reading.js";
import { NEAR_IDLE_CPU_S } from "./process-entry.js";

/**
 * One thread's scheduling counters. Only `status` tells its two kinds of switches apart, at five times the cost of
 * `schedstat`. A thread that barely runs is hardly ever preempted, so between two reads of `status` each turn on a CPU
 * is taken to have ended in sleep, and the next read puts the totals right.
 */
export class ThreadCounters {
  latest: ThreadReading | null = null;
  private status: PidStatus | null = null;
  private atStatus: PidSchedstat | null = null;

  constructor(private readonly tid: number) {}

  needsStatus(schedstat: PidSchedstat | null): boolean {
    return (
      schedstat === null || this.atStatus === null || schedstat.runNs - this.atStatus.runNs >= NEAR_IDLE_CPU_S * 1e9
    );
  }

  /** `status` is null where it was not read again. */
  update(schedstat: PidSchedstat | null, status: PidStatus | null): ThreadReading {
    if (status !== null) {
      this.status = status;
      this.atStatus = schedstat;
    }
    const slept = this.status?.voluntarySwitches ?? null;
    const turnsSince = schedstat && this.atStatus ? schedstat.turns - this.atStatus.turns : 0;
    this.latest = {
      tid: this.tid,
      runSeconds: schedstat && schedstat.runNs / 1e9,
      waitSeconds: schedstat && schedstat.waitNs / 1e9,
      voluntarySwitches: slept === null ? null : Math.max(slept + turnsSince, this.latest?.voluntarySwitches ?? 0),
      involuntarySwitches: this.status?.involuntarySwitches ?? null,
      profile: null,
    };
    return this.latest;
  }
}
