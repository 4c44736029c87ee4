import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MAX_CONDITIONS } from "../../collector/monitors/conditions.js";
import { GIB, MIB, monitors, START_MS } from "./harness.js";

const one = (sample) => ({ processes: [{ processId: 7, name: "api", ...sample }] });

describe("process count", () => {
  const count = (processCount) => ({ host: { processCount } });

  test("starts after ten seconds, names the largest application, and clears after thirty", () => {
    const apps = [
      { app: "nginx", processCount: 9 },
      { app: "php", processCount: 5800 },
    ];
    const { events } = monitors()
      .run(60, { ...count(6000), apps })
      .run(60, count(300));
    expect(events).toMatchObject([
      {
        atS: 12,
        kind: "process_count",
        message: "The host has 6000 processes (threshold 5000); 5800 of them belong to php.",
      },
      {
        atS: 90,
        message: "The high process count is over, after 1m.",
        detail: { phase: "cleared", cause: "recovered", duration_s: 60 },
      },
    ]);
    expect(events[1].detail.key).toBe(events[0].detail.key);
  });

  test("ignores a spike", () => {
    expect(monitors().run(600, (atS) => count(atS % 60 < 8 ? 9000 : 300)).events).toEqual([]);
  });

  test("does not flap around its threshold", () => {
    const run = monitors().run(3600, (atS) => count(5000 + 400 * Math.sin(atS / 40)));
    expect(run.story()).toEqual(["process_count started"]);
  });

  test("is deaf to steps of the wall clock", () => {
    const run = monitors().run(20, (atS) => ({ ...count(6000), tsMs: START_MS + (atS % 4 ? -1e9 : 1e9) }));
    expect(run.events.map(({ atS }) => atS)).toEqual([12]);
  });

  test("can be turned off", () => {
    expect(monitors({ processCount: 0 }).run(60, count(1e6)).events).toEqual([]);
  });
});

describe("suspect processes", () => {
  test.each([
    [
      "memory",
      { rssBytes: 900 * MIB, memoryLimitBytes: GIB },
      "holds 900 MiB of memory, 88% of the 1.0 GiB it can have",
    ],
    ["memory", { rssBytes: 15 * GIB }, "holds 15.0 GiB of memory, 94% of the 16.0 GiB it can have"],
    ["backlog", { backlogBytes: 2 * MIB, tcpReceivedBytesPerS: 0 }, "has 2.0 MiB unread in its sockets"],
    ["backlog", { backlogBytes: 0, backlogConnections: 40 }, "has 40 connections waiting to be accepted"],
    ["descriptors", { fdCount: 1000, fdLimit: 1024 }, "has 1000 descriptors open, of the 1024 it may have"],
    [
      "uninterruptible_sleep",
      { state: "D", waitChannel: "nfs_wait" },
      "has been in uninterruptible sleep for 30s, in nfs_wait",
    ],
    ["zombies", { zombieChildCount: 50 }, "has 50 ended children that it does not reap"],
  ])("%s: %j", (reason, sample, text) => {
    const run = monitors().run(60, one(sample));
    expect(run.wantedPids()).toEqual([7]);
    run.run(60, one({ rssBytes: MIB, backlogBytes: 0, fdCount: 3, fdLimit: 1024, state: "S", zombieChildCount: 0 }));
    expect(run.events).toMatchObject([
      {
        kind: "suspect_process",
        processId: 7,
        message: `api (pid 7) ${text}.`,
        detail: { reason, phase: "started", pid: 7 },
      },
      { kind: "suspect_process", processId: 7, detail: { reason, phase: "cleared", cause: "recovered" } },
    ]);
    expect(run.wantedPids()).toEqual([]);
  });

  test.each([
    ["a large mapped file", { rssBytes: 15 * GIB, fileBytes: 14 * GIB }],
    ["a reader that keeps up with a fast sender", { backlogBytes: 3 * MIB, tcpReceivedBytesPerS: 100 * MIB }],
    ["a busy disk writer", { state: "D", cpuCores: 0.05 }],
    ["descriptors without a known limit", { fdCount: 1e6 }],
  ])("%s is not suspect", (_name, sample) => {
    expect(monitors().run(120, one(sample)).events).toEqual([]);
  });

  test("an absolute size counts where one is set", () => {
    const { events } = monitors({ memoryBytes: 500 * MIB }).run(20, one({ rssBytes: 600 * MIB }));
    expect(events).toMatchObject([{ detail: { reason: "memory", value: 600 * MIB, threshold: 500 * MIB } }]);
  });

  test("a value that is read only now and then neither delays the start for ever nor clears", () => {
    const run = monitors().run(300, (atS) => one({ backlogBytes: atS % 10 === 0 ? MIB : null }));
    expect(run.story()).toEqual(["suspect_process started"]);
  });

  test("the end of the process clears at once", () => {
    const run = monitors()
      .run(20, one({ zombieChildCount: 50 }))
      .run(2, { ended: [{ processId: 7, endedAtMs: 5 }] });
    expect(run.events[1]).toMatchObject({ atS: 22, processId: 7, detail: { phase: "cleared", cause: "ended" } });
  });

  test("hundreds of stuck processes raise few events, and do not crowd out another reason", () => {
    const stuck = Array.from({ length: 500 }, (_, index) => ({ processId: 1000 + index, state: "D" }));
    const run = monitors().run(120, { processes: [...stuck, { processId: 7, fdCount: 9, fdLimit: 10 }] });
    expect(run.events).toHaveLength(MAX_CONDITIONS + 1);
    expect(run.wantedPids()).toHaveLength(MAX_CONDITIONS + 1);
  });

  test("whatever the values do, starts and clearings alternate and their rate is bounded", () => {
    const ticks = fc.array(fc.array(fc.option(fc.nat(40)), { minLength: 30, maxLength: 30 }), {
      minLength: 100,
      maxLength: 150,
    });
    fc.assert(
      fc.property(ticks, fc.nat(4), fc.nat(4), (counts, sustainS, clearS) => {
        const { events } = monitors({ sustainS, clearS }).run(counts.length * 2, (atS) => ({
          processes: counts[atS / 2 - 1]!.map((zombieChildCount, index) => ({
            processId: index + 2,
            zombieChildCount,
          })),
        }));
        const open = new Set();
        for (const { detail } of events) {
          expect(detail.phase).toBe(open.delete(detail.key) ? "cleared" : "started");
          if (detail.phase === "started") open.add(detail.key);
        }
        expect(events.length).toBeGreaterThan(0);
        expect(events.length).toBeLessThanOrEqual(2 * (20 + (counts.length * 2) / 30));
      }),
      { seed: 6, numRuns: 20 },
    );
  });
});

describe("CPU throttling", () => {
  test("the collector's own cgroup is one condition, about its busiest process", () => {
    const run = monitors().run(30, {
      host: { cgroupThrottledShare: 0.6, cgroupQuotaCores: 0.5 },
      processes: [
        { processId: 7, name: "api", cpuCores: 0.4, throttledShare: 0.62 },
        { processId: 8, name: "cron", cpuCores: 0.01, throttledShare: 0.62 },
      ],
    });
    expect(run.run(40, {}).events).toMatchObject([
      {
        kind: "cpu_throttling",
        message: "The cgroup of api (pid 7) runs into its quota of 0.5 cores in 62% of its scheduling periods.",
      },
      { kind: "cpu_throttling", processId: 7, detail: { phase: "cleared" } },
    ]);
  });

  test("other containers count one each", () => {
    const inContainer = (processId, containerId, throttledShare) => ({
      processId,
      containerId,
      throttledShare,
      cpuCores: processId / 10,
    });
    const processes = [
      inContainer(2, "a", 0.5),
      inContainer(3, "a", 0.5),
      inContainer(4, "b", 0.9),
      inContainer(5, "c", 0.1),
    ];
    expect(
      monitors()
        .run(30, { processes })
        .events.map(({ processId }) => processId),
    ).toEqual([3, 4]);
  });
});

test("messages count one of a thing in the singular", () => {
  const { events } = monitors({ processCount: 1, backlogConnections: 1, zombieCount: 1, restartCount: 1 })
    .run(20, {
      host: { processCount: 1, cgroupThrottledShare: 0.5, cgroupQuotaCores: 1 },
      apps: [{ app: "api", processCount: 1 }],
      ...one({ backlogBytes: 0, backlogConnections: 1, fdCount: 1, fdLimit: 1, zombieChildCount: 1 }),
    })
    .run(2, { ended: [{ processId: 8, name: "job" }] });
  expect(events.map(({ message }) => message)).toEqual([
    "The host has 1 process (threshold 1); 1 of them belongs to api.",
    "api (pid 7) has 1 connection waiting to be accepted.",
    "api (pid 7) has 1 descriptor open, of the 1 it may have.",
    "api (pid 7) has 1 ended child that it does not reap.",
    "The cgroup around the collector runs into its quota of 1 core in 50% of its scheduling periods.",
    "job keeps restarting: it ended once, last as pid 8.",
  ]);
});
