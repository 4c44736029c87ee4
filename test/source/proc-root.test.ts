// Slow: it waits for reads that hang to reach their time limit.
import { execFileSync } from "node:child_process";
import { closeSync, constants, openSync, rmSync, writeSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { examineProcRoot } from "../../collector/source/linux/proc-root.js";
import { examineProcesses } from "../../collector/source/linux/visibility.js";
import { scratchDirectory } from "../support/workloads.js";
import { ProcTree } from "./proc-tree.js";
import { watch } from "./watch.js";

const newTree = () => new ProcTree(scratchDirectory());

test("page size and tick rate are the kernel's, not assumed", async () => {
  const tree = newTree();
  tree.write({ "self/auxv": Buffer.from(new BigUint64Array([6n, 65536n, 17n, 1000n, 0n, 0n]).buffer) });
  tree.process(7, { rss: 100 });
  const watcher = await watch({ root: tree.path });
  tree.process(7, { rss: 100, utime: 50 });
  expect((await watcher.tick([7])).of(7).rssBytes).toBe(100 * 65536);
  expect(watcher.total("cpuCores", 7)).toBeCloseTo(0.05, 3);
});

test("a reused pid is a new process, which counts from zero", async () => {
  const tree = newTree();
  tree.process(7, { name: "old", utime: 9000 });
  const watcher = await watch({ root: tree.path });
  const old = (await watcher.tick([7])).of(7);
  tree.process(7, { name: "new", utime: 3, start: 99_980 });
  const { of, ended, started } = await watcher.tick([7]);
  expect(of(7).processId).not.toBe(old.processId);
  expect([ended[0]?.info.name, started[0]?.info.name]).toEqual(["old", "new"]);
  expect(watcher.total("cpuCores", 7)).toBeCloseTo(0.03, 3);
});

test("where /proc/stat is all zeros, the host's CPU is that of its processes", async () => {
  const tree = newTree();
  tree.write({ stat: "cpu  0 0 0 0 0 0 0 0 0 0\ncpu0 0 0 0 0\nctxt 0\n" });
  tree.process(7, {});
  const watcher = await watch({ root: tree.path });
  tree.process(7, { utime: 2 });
  const { tick, of } = await watcher.tick();
  expect(of(7).cpuCores).toBeGreaterThan(0);
  expect(tick.hostSample).toMatchObject({
    cpuCores: of(7).cpuCores,
    unattributedCpuCores: null,
    userCpuCores: null,
    diskReadBytesPerS: null,
  });
  expect(of(7)).toMatchObject({ readBytesPerS: null, fdCount: null, waitCpuCores: null, backlogBytes: null });
});

const V2 = (periods: number) => ({
  "cg/pod/cpu.max": "50000 100000\n",
  "cg/pod/cpu.stat": `usage_usec ${periods * 1000}\nnr_periods ${periods}\nnr_throttled ${periods / 4}\n`,
  "cg/pod/memory.max": "max\n",
  "cg/pod/app/cpu.max": "max 100000\n",
  "cg/pod/app/memory.max": "4096000\n",
  "cg/pod/app/memory.current": "3000\n",
  "cg/pod/app/memory.stat": "anon 5\ninactive_file 1000\n",
});
const V1 = (periods: number) => ({
  "cpu/cpu.cfs_quota_us": "50000\n",
  "cpu/cpu.cfs_period_us": "100000\n",
  "cpu/cpu.stat": `nr_periods ${periods}\nnr_throttled ${periods / 4}\n`,
  "cpu/cpuacct.usage": `${periods * 1e6}\n`,
  "memory/memory.limit_in_bytes": "4096000\n",
  "memory/memory.usage_in_bytes": "3000\n",
  "memory/memory.stat": "inactive_file 7\ntotal_inactive_file 1000\n",
});
const V1_MOUNTS =
  "1 1 0:1 /pod/app @/cpu rw - cgroup cgroup rw,cpu,cpuacct\n1 1 0:1 /pod/app @/memory rw - cgroup cgroup rw,memory\n";
const V1_PATHS = "4:memory:/pod/app\n3:cpu,cpuacct:/pod/app\n";
const V2_MOUNT = "1 1 0:1 / @/cg rw - cgroup2 cgroup2 rw\n";

test.each([
  ["v2, limited by an ancestor", V2_MOUNT, "0::/pod/app\n", V2],
  ["v1", V1_MOUNTS, V1_PATHS, V1],
  ["hybrid", V2_MOUNT + V1_MOUNTS, `${V1_PATHS}0::/\n`, V1],
])("quota, throttling and memory limit under cgroup %s", async (_, mounts, cgroup, files) => {
  const tree = newTree();
  tree.write({ "self/mountinfo": mounts.replaceAll("@", tree.path), "self/cgroup": cgroup, ...files(0) });
  tree.process(7, {}, { cgroup });
  tree.process(8, {}, { cgroup: "0::/../another\n" });
  const watcher = await watch({ root: tree.path });
  await watcher.tick([7]);
  tree.write(files(40));
  const { tick, of } = await watcher.tick([7, 8]);
  expect(tick.hostSample).toMatchObject({
    cgroupQuotaCores: 0.5,
    cgroupThrottledShare: 0.25,
    cgroupMemoryBytes: 2000,
    cgroupMemoryLimitBytes: 4096000,
  });
  expect(tick.hostSample.cgroupCpuCores! * tick.intervalS).toBeCloseTo(0.04, 3);
  expect(of(7)).toMatchObject({ throttledShare: 0.25, memoryLimitBytes: 4096000 });
  expect(of(8)).toMatchObject({ throttledShare: null, memoryLimitBytes: null });
});

test("without cgroups there is no quota", async () => {
  const { tick } = await (await watch({ root: newTree().path })).tick();
  expect(tick.hostSample).toMatchObject({ cgroupQuotaCores: null, cgroupMemoryLimitBytes: null, processCount: 1 });
});

test("command lines that hang stop neither sampling nor file I/O, and arrive when they can", async () => {
  const tree = newTree();
  const pids = [11, 12, 13, 14, 15, 16];
  const writers = pids.map((pid) => {
    tree.process(pid, {});
    execFileSync("mkfifo", [join(tree.path, `${pid}/cmdline`)]);
    return openSync(join(tree.path, `${pid}/cmdline`), constants.O_RDWR);
  });
  onTestFinished(() => writers.forEach((writer) => void closeSync(writer)));
  const watcher = await watch({ root: tree.path });
  const { of } = await watcher.until(pids, () => expect(watcher.warnings[0]?.message).toMatch(/11\/cmdline.* hangs/));
  expect(of(16)).toMatchObject({ name: "fake", command: null });
  expect(await readFile(join(tree.path, "uptime"), "utf8")).toContain("1000");

  for (const writer of writers) writeSync(writer, "python3\0job.py\0");
  await watcher.until(pids, (seen) => expect(pids.map((pid) => seen.of(pid).app)).toEqual(pids.map(() => "job.py")));
});

test("hidepid is named when it hides the other processes", () => {
  const tree = newTree();
  tree.write({ "self/mountinfo": `1 1 0:1 / ${tree.path} rw - proc proc rw,hidepid=invisible\n` });
  tree.process(7, {});
  expect(examineProcesses(examineProcRoot(tree.path)).level).toBe("ok");
  rmSync(join(tree.path, "1"), { recursive: true });
  expect(examineProcesses(examineProcRoot(tree.path))).toMatchObject({
    level: "warning",
    message: expect.stringContaining("hidepid=invisible"),
  });
});
