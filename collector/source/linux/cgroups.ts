import { posix } from "node:path";
import type { Mount } from "../procfs/mountinfo.js";
import type { PidCgroup } from "../procfs/pid-cgroup.js";
import { matchNumber } from "../procfs/scan.js";
import type { CgroupReading, Throttling } from "../reading.js";
import { KernelDirectory, type KernelFiles } from "./kernel-files.js";

const SWEEPS_BETWEEN_LIMIT_READS = 30;
/** cgroup v1 writes "no limit" as a number near 2^63. */
const NO_LIMIT_BYTES = 2 ** 60;

interface Limit {
  readonly value: number;
  /** Of the cgroup that sets the limit, which may be an ancestor of the process's own. */
  readonly directory: KernelDirectory;
  readonly path: string;
}

export interface CgroupLimits {
  readonly quota: Limit | null;
  readonly memory: Limit | null;
}

/** Finds the tightest CPU quota and memory limit above a process, under cgroup v1, v2 or both. */
export class Cgroups {
  private readonly mounts: readonly Mount[];
  private readonly limits = new Map<PidCgroup, CgroupLimits>();

  constructor(
    private readonly files: KernelFiles,
    mounts: readonly Mount[],
  ) {
    this.mounts = mounts.filter((mount) => mount.type === "cgroup" || mount.type === "cgroup2");
  }

  /** Limits can be changed while a process runs, so they are forgotten now and then. */
  beginSweep(sweepNumber: number): void {
    if (sweepNumber % SWEEPS_BETWEEN_LIMIT_READS === 0) this.close();
  }

  limitsOf(cgroup: PidCgroup): CgroupLimits {
    let limits = this.limits.get(cgroup);
    if (limits === undefined) {
      limits = {
        quota: this.tightest(cgroup, "cpu", readQuota),
        memory: this.tightest(cgroup, "memory", readMemoryLimit),
      };
      this.limits.set(cgroup, limits);
    }
    return limits;
  }

  throttling({ quota }: CgroupLimits): Throttling | null {
    return quota && parseThrottling(quota.directory.text("cpu.stat", true));
  }

  /** Use beside the limits; undefined where the cgroup has none. */
  read(cgroup: PidCgroup): CgroupReading | undefined {
    const { quota, memory } = this.limitsOf(cgroup);
    if (quota === null && memory === null) return undefined;
    const cpuStat = quota?.directory.text("cpu.stat", true) ?? "";
    return {
      quotaCores: quota?.value ?? null,
      cpuSeconds: quota && (matchNumber(cpuStat, /^usage_usec (\d+)/m, 1e-6) ?? this.readAccountedCpu(quota.path)),
      throttling: parseThrottling(cpuStat),
      memoryBytes: memory && readWorkingSet(memory.directory),
      memoryLimitBytes: memory?.value ?? null,
    };
  }

  close(): void {
    for (const { quota, memory } of this.limits.values()) {
      quota?.directory.release();
      memory?.directory.release();
    }
    this.limits.clear();
  }

  /** Under v1, CPU time is kept by a controller of its own, which may be mounted apart. */
  private readAccountedCpu(path: string): number | null {
    return matchNumber(this.locate("cpuacct", path)?.text("cpuacct.usage", false) ?? "", /^(\d+)/, 1e-9) ?? null;
  }

  private tightest(
    cgroup: PidCgroup,
    controller: string,
    read: (directory: KernelDirectory) => number | null,
  ): Limit | null {
    const hierarchy = cgroup.paths.has(controller) ? controller : "";
    let tightest: Limit | null = null;
    for (
      let path = cgroup.paths.get(hierarchy);
      path?.startsWith("/");
      path = path === "/" ? "" : posix.dirname(path)
    ) {
      const directory = this.locate(hierarchy, path);
      if (directory === null) break;
      const value = read(directory);
      if (value !== null && (tightest === null || value < tightest.value)) tightest = { value, directory, path };
    }
    return tightest;
  }

  /** Null for a cgroup outside what is mounted here, as another container's is. */
  private locate(hierarchy: string, path: string): KernelDirectory | null {
    for (const { type, options, root, mountPoint } of this.mounts) {
      if (hierarchy === "" ? type !== "cgroup2" : !options.includes(hierarchy)) continue;
      const prefix = root === "/" ? "" : root;
      const rest = path.slice(prefix.length);
      if (!`${path}/`.startsWith(`${prefix}/`) || rest.split("/").includes("..")) continue;
      return new KernelDirectory(this.files, mountPoint + rest);
    }
    return null;
  }
}

function readQuota(directory: KernelDirectory): number | null {
  const text =
    directory.text("cpu.max", false) ||
    `${directory.text("cpu.cfs_quota_us", false).trim()} ${directory.text("cpu.cfs_period_us", false)}`;
  const match = /^(\d+) (\d+)/.exec(text);
  return match && Number(match[1]) / Number(match[2]);
}

function readMemoryLimit(directory: KernelDirectory): number | null {
  const text = directory.text("memory.max", false) || directory.text("memory.limit_in_bytes", false);
  const bytes = matchNumber(text, /^(\d+)/);
  return bytes !== undefined && bytes < NO_LIMIT_BYTES ? bytes : null;
}

/** Use less the file cache that the kernel would drop first, as Docker and Kubernetes count it. */
function readWorkingSet(directory: KernelDirectory): number | null {
  const stat = directory.text("memory.stat", true);
  const v1Inactive = matchNumber(stat, /^total_inactive_file (\d+)/m);
  const used = matchNumber(
    directory.text(v1Inactive === undefined ? "memory.current" : "memory.usage_in_bytes", true),
    /^(\d+)/,
  );
  return used === undefined
    ? null
    : Math.max(0, used - (v1Inactive ?? matchNumber(stat, /^inactive_file (\d+)/m) ?? 0));
}

function parseThrottling(cpuStat: string): Throttling | null {
  const periods = matchNumber(cpuStat, /^nr_periods (\d+)/m);
  const throttledPeriods = matchNumber(cpuStat, /^nr_throttled (\d+)/m);
  return periods === undefined || throttledPeriods === undefined ? null : { periods, throttledPeriods };
}
