import { describe, expect, test } from "vitest";
import { COLLECTOR_PID, GIB, MIB, monitors, START_MS } from "./harness.js";

/** A process that is found gone at `atS`, and that was `ageMs` old at the sweep before. */
const instance = (atS, rest = {}, ageMs = 500) => ({
  processId: 1000 + atS * 10,
  name: "api",
  startedAtMs: START_MS + (atS - 2) * 1000 - ageMs,
  ...rest,
});
const every = (periodS, scene) => (atS) => (atS % periodS === 0 ? scene(atS) : {});

describe("restart loops", () => {
  const crashing = every(10, (atS) => ({ ended: [instance(atS)] }));

  test("one event at the fifth end, and one after a quiet window", () => {
    const { events } = monitors().run(600, crashing).run(400, {});
    expect(events).toMatchObject([
      {
        atS: 50,
        kind: "restart_loop",
        message: "api keeps restarting: it ended 5 times in 40s, last as pid 1500.",
        detail: { restarts: 5 },
      },
      { atS: 780, kind: "restart_loop", processId: 7000, detail: { phase: "cleared", duration_s: 552 } },
    ]);
  });

  test("a service that dies with its wrapper and its workers is one loop", () => {
    const family = (atS) => {
      const wrapper = instance(atS, { name: "sh" });
      const master = instance(atS, { processId: wrapper.processId + 1, parentProcessId: wrapper.processId });
      const worker = (offset) =>
        instance(atS, { processId: master.processId + offset, parentProcessId: master.processId });
      return { ended: [wrapper, master, worker(1), worker(2)] };
    };
    expect(monitors().run(120, every(10, family)).events).toMatchObject([
      { kind: "restart_loop", detail: { name: "api" } },
    ]);
  });

  test("a program that dies at once is a loop where few processes are made", () => {
    const run = monitors().run(60, (atS) => ({ host: { forksPerS: 3 }, ended: [instance(atS, {}, 20)] }));
    expect(run.story()).toEqual(["restart_loop started"]);
  });

  test.each([
    ["a storm of children", (atS) => ({ host: { forksPerS: 200 }, ended: [instance(atS, {}, atS % 14 ? 20 : 300)] })],
    ["a pool that recycles its workers", (atS) => ({ ended: [instance(atS, {}, 20_000)] })],
    [
      "children that run side by side",
      (atS) => ({ ended: [instance(atS), instance(atS, { processId: atS * 10 + 1001 })] }),
    ],
    ["a build", (atS) => ({ ended: [instance(atS, { name: "cc1", command: `cc1 ${atS}.c` })] })],
    ["a script's sleep", (atS) => ({ ended: [instance(atS, { name: "sleep" })] })],
    ["the tail of a pipeline", (atS) => ({ ended: [instance(atS, { name: "cut" })] })],
    ["a subshell of a login", (atS) => ({ ended: [instance(atS, { name: "bash", command: "-bash" })] })],
    ["a job that runs every minute", every(60, (atS) => ({ ended: [instance(atS)] }))],
    [
      "the collector's own check",
      (atS) => ({
        started: [instance(atS + 2, { parentPid: COLLECTOR_PID })],
        ended: [instance(atS, { parentPid: COLLECTOR_PID })],
      }),
    ],
  ])("%s is no loop", (_name, scene) => {
    expect(monitors().run(1200, scene).events).toEqual([]);
  });

  test("a name can be ignored", () => {
    expect(monitors({ restartIgnored: [/^ap/] }).run(600, crashing).events).toEqual([]);
  });
});

describe("OOM kills", () => {
  const kill = { host: { oomKills: 1 } };
  const deaths = {
    ended: [{ processId: 6, rssBytes: 40 * MIB }, { processId: 7, name: "java", rssBytes: 3 * GIB }, { processId: 8 }],
  };

  test.each([
    ["in the same tick", [{ ...kill, ...deaths }]],
    ["a tick before", [deaths, kill]],
    ["a tick later", [kill, deaths]],
  ])("the victim is the largest process that ended %s", (_name, scenes) => {
    const run = monitors().run(20, (atS) => scenes[atS / 2 - 1] ?? {});
    expect(run.events).toMatchObject([
      {
        kind: "oom_kill",
        processId: 7,
        message: "The kernel killed a process for lack of memory, most likely java (pid 7), last seen with 3.0 GiB.",
      },
    ]);
  });

  test("nobody is blamed when only small processes ended, or large ones long before", () => {
    const run = monitors()
      .run(2, deaths)
      .run(10, {})
      .run(2, { ...kill, ended: [{ processId: 9 }] })
      .run(10, {});
    expect(run.events).toMatchObject([{ kind: "oom_kill", processId: null, detail: { count: 1, rss_bytes: null } }]);
  });

  test("a spree makes few events, and every kill is counted", () => {
    const { events } = monitors().run(600, kill).run(60, {});
    expect(events.length).toBeLessThanOrEqual(42);
    expect(events.reduce((sum, { detail }) => sum + detail.count, 0)).toBe(300);
  });
});

describe("notable processes", () => {
  const born = { processId: 7, name: "api", startedAtMs: START_MS };

  test.each([
    ["large", { rssBytes: 200 * MIB }],
    ["busy", { cpuCores: 0.9 }],
    ["pinned", { command: "api --pinned" }],
  ])("a %s one has its start and end recorded", (_name, sample) => {
    const run = monitors({}, { pins: [/--pinned/] })
      .run(2, { started: [born] })
      .run(598, { processes: [{ ...born, ...sample }] })
      .run(2, { ended: [{ ...born, ...sample, cpuSeconds: 540 * (sample.cpuCores ?? 0) }] });
    expect(run.events).toMatchObject([
      { atS: 62, kind: "process_started", processId: 7 },
      { kind: "process_ended", processId: 7, detail: { lifetime_s: 602 } },
    ]);
  });

  test("one that was there before the collector has only its end recorded", () => {
    const old = { ...born, startedAtMs: START_MS - 86_400_000, rssBytes: GIB };
    const run = monitors()
      .run(120, { processes: [old] })
      .run(2, { ended: [old] });
    expect(run.events).toMatchObject([
      { kind: "process_ended", message: "api (pid 7) ended after 1d, last seen with 1.0 GiB." },
    ]);
  });

  test("small ones and brief ones are not", () => {
    const small = { ...born, processId: 8, rssBytes: 5 * MIB };
    const large = { ...born, rssBytes: GIB };
    const run = monitors()
      .run(2, { started: [born, small] })
      .run(30, { processes: [large, small] })
      .run(2, { ended: [large] });
    expect(run.run(600, { processes: [small] }).run(2, { ended: [small] }).events).toEqual([]);
  });
});
