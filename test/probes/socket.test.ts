import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { UsageError } from "../../collector/model/errors.js";
import { LIMITS } from "../../collector/probe-server/limits.js";
import { PLAIN_PID_LOCATOR } from "../../collector/probe-server/locator.js";
import { startProgram } from "../support/probes.js";
import { scratchDirectory } from "../support/workloads.js";
import { freshStage, killedAfterTest, rawProbe, startStage, valuesOf, WAIT } from "./harness.js";

const hello = (pid = 7) => ({ type: "hello", version: 1, runtime: "node", pid });
const report = (metrics: object, more = {}) => ({ type: "report", interval_s: 2, metrics, ...more });
const labels = (count: number, prefix = "l") =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [prefix + index, 1]));

async function connected() {
  const collector = await freshStage(PLAIN_PID_LOCATOR);
  const probe = await rawProbe(collector.socketPath, hello());
  let serial = 0;
  /** Sends a report, and gives the first tick that has it. */
  const exchange = (metrics: object, more = {}) => {
    probe.send(report({ serial: ++serial, ...metrics }, more));
    return collector.until((tick) => valuesOf(tick, "serial")[""] === serial && tick);
  };
  return { collector, probe, exchange };
}

describe("the socket file", () => {
  test("is open to other users whatever the umask, and goes when the collector does", async () => {
    const directory = join(scratchDirectory(), "run/proctrail");
    const umask = process.umask(0o077);
    const { stage, socketPath } = await startStage(join(directory, "s")).finally(() => process.umask(umask));
    expect([statSync(directory).mode & 0o777, statSync(socketPath).mode & 0o777]).toEqual([0o755, 0o666]);
    await stage.close();
    expect(existsSync(socketPath)).toBe(false);
  });

  test("is left to a live listener, even a frozen one, and taken from a dead one", async () => {
    const path = join(scratchDirectory(), "s");
    const script = "net.createServer().listen(process.argv[1], () => console.log('up'))";
    const other = killedAfterTest(startProgram([process.execPath, "-e", script, path]));
    await other.readLine();
    other.child.kill("SIGSTOP");
    await expect(startStage(path)).rejects.toThrow(/another collector/);
    await other.kill();
    expect(statSync(path).isSocket()).toBe(true);
    await startStage(path);
    await rawProbe(path);
  });

  test("never replaces another kind of file, and must have a path that fits", async () => {
    const path = join(scratchDirectory(), "notes");
    writeFileSync(path, "keep");
    await expect(startStage(path)).rejects.toThrow(/not a socket/);
    await expect(startStage(join(path, "s"))).rejects.toThrow(/Cannot listen for probes/);
    expect(readFileSync(path, "utf8")).toBe("keep");
    await expect(startStage(path + "s".repeat(100))).rejects.toBeInstanceOf(UsageError);
  });

  test("comes back when it is removed", async () => {
    const { socketPath, tick } = await freshStage();
    rmSync(socketPath);
    tick(60);
    await vi.waitUntil(() => existsSync(socketPath), WAIT);
    await rawProbe(socketPath);
  });
});

describe("limits", () => {
  test("malformed and overlong lines are counted and skipped, and the next one is taken", async () => {
    const { collector, probe, exchange } = await connected();
    probe.send("{not json\n", "{nor this\n", "[]\n", `${"x".repeat(LIMITS.lineBytes + 1)}\n`, hello());
    await exchange({});
    expect(collector.skipped()).toBe(5);
    expect(collector.warnings.filter((warning) => warning.includes("not JSON"))).toHaveLength(1);
  });

  test("a connection without a hello gets no rows, and is closed", async () => {
    const collector = await freshStage(PLAIN_PID_LOCATOR);
    const { socket } = await rawProbe(collector.socketPath, report({ lost: 1 }));
    await collector.until(() => collector.skipped() === 1);
    await vi.waitUntil(() => collector.tick(6) && socket.destroyed, WAIT);
    expect(collector.ticks.flatMap((tick) => tick.runtimeSamples)).toEqual([]);
  });

  test("a flood is left unread, and does not keep another probe out", async () => {
    const { collector, exchange } = await connected();
    const flooder = await rawProbe(collector.socketPath, hello(8));
    flooder.send(`${JSON.stringify(report({ noise: 1 }))}\n`.repeat(200_000));
    await collector.until(() => collector.skipped() > 0);
    await exchange({});
    expect(collector.skipped()).toBeLessThan(50_000);
    expect(flooder.socket.writableLength).toBeGreaterThan(0);
  });

  test("events beyond the burst are counted", async () => {
    const { collector, probe, exchange } = await connected();
    probe.send(...Array(150).fill({ type: "event", kind: "long_gc", message: "slow" }));
    await exchange({});
    expect([collector.events().length, collector.skipped()]).toEqual([LIMITS.eventBurst, 50]);
  });

  test("new labels are refused once a metric has had its share, until the window turns", async () => {
    const { collector, exchange } = await connected();
    await exchange({ calls: labels(200, "a") });
    const tick = await exchange({ calls: labels(200, "b"), other: { fresh: 1 } });
    expect(Object.keys(valuesOf(tick, "calls"))).toHaveLength(LIMITS.labelsPerMetric - 200);
    expect(valuesOf(tick, "other")).toEqual({ fresh: 1 });
    collector.tick(LIMITS.nameWindowS);
    expect(Object.keys(valuesOf(await exchange({ calls: labels(200, "c") }), "calls"))).toHaveLength(200);
  });

  test("connections and rows per tick are capped, and every probe keeps a part", async () => {
    const collector = await freshStage(PLAIN_PID_LOCATOR);
    for (let pid = 1; pid <= LIMITS.connections + 1; pid++) {
      await rawProbe(collector.socketPath, hello(pid), report({ first: 1, calls: labels(pid === 1 ? 2 : 100) }));
    }
    const tick = await collector.until(
      (each) => each.runtimeSamples.filter((row) => row.metric === "first").length === LIMITS.connections && each,
    );
    expect(tick.runtimeSamples).toHaveLength(LIMITS.tickMetricRows);
    await collector.until(() => collector.warnings.some((warning) => warning.includes("128 connections")));
  });
});

describe("ticks", () => {
  test("a report stands for two of its intervals; then come a gap and one notice", async () => {
    const { collector, exchange } = await connected();
    await exchange({});
    expect([2, 2, 2].map((seconds) => collector.tick(seconds).runtimeSamples.length)).toEqual([1, 1, 0]);
    for (const seconds of [30, 30]) collector.tick(seconds);
    expect(collector.events()).toMatchObject([{ kind: "probe_notice", processId: 7, detail: { topic: "silent" } }]);
  });

  test("a condition starts once, and clears when it is no longer listed or its process goes", async () => {
    const { collector, probe, exchange } = await connected();
    const conditions = [{ kind: "suspect_process", key: "<0.9.0>", message: "Big." }];
    for (const listed of [conditions, conditions, [], conditions]) await exchange({}, { conditions: listed });
    probe.socket.end();
    await collector.event("suspect_process", (detail) => detail.cause === "ended");
    expect(collector.events().map(({ detail }) => [detail.key, detail.phase, detail.cause])).toEqual([
      ["7/<0.9.0>", "started", undefined],
      ["7/<0.9.0>", "cleared", "recovered"],
      ["7/<0.9.0>", "started", undefined],
      ["7/<0.9.0>", "cleared", "ended"],
    ]);
    expect(collector.stage.wantedPids()).toEqual([]);
  });

  test("a status is stored when its level changes, and at most once a minute for its text", async () => {
    const { collector, exchange } = await connected();
    const tell = (level: string, text: string) => exchange({}, { statuses: [{ level, text }] });
    await tell("up", "1 job");
    await tell("up", "2 jobs");
    await tell("down", "no database");
    collector.tick(61);
    await tell("down", "no disk");
    expect(collector.events("status").map(({ message, detail }) => [message, detail.previous_level])).toEqual([
      ["app (pid 7): app is up: 1 job", null],
      ["app (pid 7): app is down: no database", "up"],
      ["app (pid 7): app is down: no disk", "down"],
    ]);
  });

  test("an event keeps its own time unless that is absurd", async () => {
    const { collector, probe, exchange } = await connected();
    const earlier = Date.now() - 60_000;
    probe.send(...[earlier, 0, 9e14].map((ts_ms) => ({ type: "event", kind: "long_gc", message: "", ts_ms })));
    await exchange({});
    const tick = collector.ticks.find((each) => each.events.length > 0)!;
    expect(tick.events.map((event) => event.tsMs)).toEqual([earlier, tick.tsMs, tick.tsMs]);
  });
});
