import type { Stage } from "../model/stage.js";
import type { ProcessInfo, Tick } from "../model/tick.js";
import { counted, describeProcess, formatShare } from "../text/format.js";
import { type Alarm, CLEAR_FACTOR, Conditions } from "./conditions.js";
import { findProcess } from "./events.js";
import type { Thresholds } from "./thresholds.js";

const OWN_CGROUP = "own";

/** Two readings of one cgroup, taken at different moments of a sweep, differ by no more than this. */
const SAME_CGROUP_SHARE = 0.1;

interface ThrottledGroup {
  readonly share: number;
  /** Its busiest recorded process. */
  readonly process: ProcessInfo | null;
  readonly cpuCores: number;
}

/** Cgroups that keep running into their CPU quota: the one around the collector, and those of recorded processes. */
export function cpuThrottlingMonitor({ throttledShare: threshold, sustainS, clearS }: Thresholds): Stage {
  const conditions = new Conditions({ kind: "cpu_throttling", sustainS, clearS, followsProcess: false });
  return {
    apply(observation) {
      const { tick } = observation;
      for (const [key, group] of throttledGroups(tick, threshold * CLEAR_FACTOR)) {
        const quotaCores = key === OWN_CGROUP ? tick.hostSample.cgroupQuotaCores : null;
        if (group.share >= threshold) conditions.raise(key, throttlingAlarm(group, threshold, quotaCores));
        else conditions.hold(key);
      }
      conditions.settle(observation);
    },
  };
}

/** Samples do not name their cgroup, so a container or else an application stands for it. */
function throttledGroups(tick: Tick, minShare: number): Map<string, ThrottledGroup> {
  const groups = new Map<string, ThrottledGroup>();
  const ownShare = tick.hostSample.cgroupThrottledShare ?? 0;
  if (ownShare >= minShare) groups.set(OWN_CGROUP, { share: ownShare, process: null, cpuCores: 0 });
  for (const { processId, throttledShare: share, cpuCores } of tick.processSamples) {
    if (share === null || share < minShare) continue;
    const process = findProcess(tick, processId);
    if (!process) continue;
    const isOwn = ownShare > 0 && Math.abs(share - ownShare) <= SAME_CGROUP_SHARE;
    const key = isOwn ? OWN_CGROUP : process.containerId ? `container:${process.containerId}` : `app:${process.app}`;
    if (cpuCores !== null && cpuCores > (groups.get(key)?.cpuCores ?? 0)) groups.set(key, { share, process, cpuCores });
  }
  return groups;
}

function throttlingAlarm({ share, process }: ThrottledGroup, threshold: number, quotaCores: number | null): Alarm {
  const cgroup = process ? `cgroup of ${describeProcess(process)}` : "cgroup around the collector";
  const quota = quotaCores === null ? "its CPU quota" : `its quota of ${counted(quotaCores, "core")}`;
  return {
    process,
    subject: `The throttling of the ${cgroup}`,
    message: `The ${cgroup} runs into ${quota} in ${formatShare(share)} of its scheduling periods.`,
    detail: { throttled_share: share, threshold, quota_cores: quotaCores },
  };
}
