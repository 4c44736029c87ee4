// Slow: it waits for the demo's real processes to start and end.
import { existsSync, readFileSync } from "node:fs";
import { afterEach, describe, expect, test, vi } from "vitest";
import { DEMO_SHAPES } from "../../collector/demo/shapes.js";
import { type RunningCli, runCli, startCli } from "../support/cli.js";

const WAIT = { timeout: 30_000 };
let demo: RunningCli | undefined;
afterEach(() => demo?.stop());

async function startDemo(names: string[], env = {}): Promise<number[]> {
  const started = startCli(["demo", ...names.flatMap((name) => ["--only", name])], { env });
  demo = started;
  return Promise.all(names.map(async (name) => (await started.waitForLog(new RegExp(`${name}: `))).processPid));
}

// An orphan stays a zombie for as long as pid 1 does not reap it.
const isRunning = (pid: number) =>
  existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));

describe.runIf(process.platform === "linux")("proctrail demo (needs Linux)", () => {
  test("starts every shape, and ends them all after --duration", async () => {
    demo = startCli(["demo", "--duration", "1s"]);
    expect((await demo.exited).code).toBe(0);
    expect(demo.logs().map((line) => line.process)).toEqual(Object.keys(DEMO_SHAPES));
    expect(demo.logs().filter((line) => isRunning(line.processPid))).toEqual([]);
  });

  test.each(["SIGINT", "SIGTERM", "SIGKILL"] as const)("its named processes end with it on %s", async (signal) => {
    const [pid] = await startDemo(["demo-flat"]);
    await vi.waitFor(() => expect(readFileSync(`/proc/${pid}/comm`, "utf8")).toBe("demo-flat\n"), WAIT);
    const { code } = await demo!.stop(signal);
    expect(code).toBe(signal === "SIGKILL" ? null : 0);
    await vi.waitFor(() => expect(isRunning(pid!)).toBe(false), WAIT);
  });

  test("goes on when one process fails, and fails when none is left", async () => {
    const [flatPid] = await startDemo(["demo-flat", "demo-disk"], { TMPDIR: "/nonexistent" });
    await demo!.waitForLog(/demo-disk has ended \(exit code 1\)/);
    expect(demo!.stderr()).toMatch(/demo-disk: ENOENT/);
    expect(isRunning(flatPid!)).toBe(true);
    process.kill(flatPid!, "SIGKILL");
    expect(await demo!.exited).toMatchObject({ code: 1, stderr: expect.stringMatching(/every process of the demo/) });
  });

  test.each([
    ["--period", "0s"],
    ["--duration", "soon"],
    ["--only", "demo-sign"],
  ])("refuses %s %s", async (flag, value) => {
    expect(await runCli(["demo", flag, value])).toMatchObject({ code: 2, stderr: expect.stringContaining(flag) });
  });
});
