import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DirectoryInUseError, lockDirectory } from "../../collector/delivery/spool/directory-lock.js";
import { IN_PID_NAMESPACE, scratchDirectory } from "../support/workloads.js";
import { stage } from "./witnessed-collector.js";

test.each([
  ["short", "data"],
  ["too long for a socket", "long-".repeat(40)],
])("of those who claim a directory at once, one gets it, when its path is %s", async (_, name) => {
  const directory = join(scratchDirectory(), name);
  const claims = await Promise.allSettled([1, 2, 3].map(() => lockDirectory(directory)));
  const locks = claims.flatMap((claim) => (claim.status === "fulfilled" ? [claim.value] : []));
  expect(locks).toHaveLength(1);
  await expect(lockDirectory(directory)).rejects.toThrow(DirectoryInUseError);
  await locks[0]!.release();
  expect(readdirSync(join(directory, "lock"))).toEqual([]);
  await (await lockDirectory(directory)).release();
});

test("a second collector is refused, until the first is killed", async (context) => {
  const { collector, dataDir } = stage(context);
  const nowhere = `postgres:///none?host=${dataDir}`;
  const first = collector(nowhere);
  await first.takes(1);
  first.child.kill("SIGSTOP");
  const { code, stderr } = await collector(nowhere).exited;
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining(`Another collector is using the data directory ${dataDir}`),
  ]);
  await first.stop("SIGKILL");
  await collector(nowhere).takes(1);
  expect(readdirSync(join(dataDir, "lock"))).toHaveLength(1);
});

test("the lock holds between PID namespaces, in which every collector has pid 1", async (context) => {
  context.skip(!IN_PID_NAMESPACE, "this user may not make a PID namespace");
  const { collector, dataDir } = stage(context);
  const start = () => collector(`postgres:///none?host=${dataDir}`, [], { wrapper: IN_PID_NAMESPACE! });
  const first = start();
  await first.takes(1);
  expect((await start().exited).stderr).toContain("Another collector");
  await first.stop("SIGKILL");
  await start().takes(1);
});
