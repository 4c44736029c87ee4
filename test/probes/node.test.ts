// Slow: it waits for real Node.js programs to report.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { receiveReports } from "../../bench/probe-bench.js";
import { REPOSITORY, startNodeServer, startProgram } from "../support/probes.js";
import { scratchDirectory } from "../support/workloads.js";
import { freshStage, killedAfterTest, startStage, valuesOf, WAIT } from "./harness.js";

const quickly = (socket: string, more = {}) => ({
  PROCTRAIL_PROBE_SOCKET: socket,
  PROCTRAIL_PROBE_INTERVAL_MS: "100",
  ...more,
});

/** Runs a module that has the probe's exports as `probe`. */
function script(source: string, env: Record<string, string> = {}, flags: string[] = []) {
  const whole = `import * as probe from "proctrail/probe"; ${source}`;
  return killedAfterTest(startProgram([process.execPath, ...flags, "--input-type=module", "-e", whole], env));
}
const STAY = "setInterval(() => {}, 1000);";

describe("measures", () => {
  test("the event loop, the heap, handles and HTTP", async () => {
    const collector = await freshStage();
    const server = killedAfterTest(await startNodeServer(quickly(collector.socketPath)));
    await collector.until((tick) => tick.runtimeSamples.length > 0);
    for (const path of ["/slow/300", "/missing", "/memory", "/block/200"]) await server.get(path);
    const highest = (metric: string, label = "") =>
      Math.max(0, ...collector.ticks.map((tick) => valuesOf(tick, metric)[label] ?? 0));
    await collector.until(() => highest("event_loop_delay_max_seconds") > 0.14 && highest("gc_per_s", "major") > 0);

    expect(highest("http_latency_max_seconds")).toBeGreaterThan(0.29);
    expect(highest("event_loop_busy_share")).toBeGreaterThan(0);
    expect(highest("event_loop_busy_share")).toBeLessThanOrEqual(1);
    expect(highest("http_responses_per_s", "4xx")).toBeGreaterThan(0);
    expect(highest("http_responses_per_s", "5xx")).toBe(0);
    expect(highest("heap_space_used_bytes", "old_space")).toBeGreaterThan(1e6);
    expect(highest("active_handle_count", "TCPServerWrap")).toBe(1);
    expect(collector.ticks.at(-1)!.runtimeSamples[0]).toMatchObject({ processId: server.pid, runtime: "node" });
    expect(collector.skipped()).toBe(0);
  });

  test("every request and response of a rush is counted, though only a sample is timed", async () => {
    const socketPath = join(scratchDirectory(), "probe.sock");
    const reports = receiveReports(socketPath);
    const total = (rateOf: (metrics: any) => number | undefined) =>
      Math.round(reports.reduce((sum, report) => sum + (rateOf(report.metrics) ?? 0) * report.interval_s, 0));
    // Half of the answers come at once and half later. Each response has as many listeners as Node allows.
    const program = script(
      `import { Agent, createServer, get } from "node:http";
       const server = createServer((request, response) => {
         for (let count = 1; count < 10; count++) response.on("finish", () => {});
         const number = Number(request.url.slice(1));
         response.statusCode = number % 100 === 7 ? 503 : 200;
         if (number % 2) setTimeout(() => response.end(), 20); else response.end();
       }).listen(0, "127.0.0.1", async () => {
         const options = { host: "127.0.0.1", port: server.address().port, agent: new Agent({ keepAlive: true }) };
         let next = 0;
         await Promise.all(Array.from({ length: 50 }, async () => {
           while (next < 3000) await new Promise((done) => get({ ...options, path: "/" + next++ }, (r) => r.resume().on("end", done)));
         }));
       });`,
      quickly(socketPath),
    );
    await vi.waitFor(() => expect(total((metrics) => metrics.http_responses_per_s?.["2xx"])).toBe(2970), WAIT);
    expect(total((metrics) => metrics.http_responses_per_s?.["5xx"])).toBe(30);
    expect(total((metrics) => metrics.http_requests_per_s)).toBe(3000);
    expect(reports.some(({ metrics }) => metrics.http_latency_max_seconds > 0.018)).toBe(true);
    expect(program.stderr()).toBe("");
  });

  test.each(["0", "1"])("an idle event loop as idle and a blocked one as busy, with function top %s", async (top) => {
    const collector = await freshStage();
    const more = { PROCTRAIL_PROBE_FUNCTION_TOP: top, PROCTRAIL_PROBE_INTERVAL_MS: "400" };
    const server = killedAfterTest(await startNodeServer(quickly(collector.socketPath, more)));
    await collector.until((tick) => valuesOf(tick, "event_loop_busy_share")[""]! < 0.15);
    await server.get("/block/1000");
    await collector.until((tick) => valuesOf(tick, "event_loop_busy_share")[""]! > 0.55);
  });

  test("a long garbage collection", async () => {
    const collector = await freshStage();
    const env = quickly(collector.socketPath, { PROCTRAIL_PROBE_LONG_GC_MS: "2" });
    script(`globalThis.kept = Array.from({ length: 1e6 }, () => ({})); gc(); ${STAY}`, env, ["--expose-gc"]);
    const event = await collector.event("long_gc", (detail) => detail.gc_kind === "major");
    expect(event.detail.duration_s).toBeGreaterThanOrEqual(0.002);
  });

  test("a block inside Node's own code is put down to the function that called it", async () => {
    const collector = await freshStage();
    script(
      `import { pbkdf2Sync } from "node:crypto";
       function hashPassword() { for (const end = Date.now() + 600; Date.now() < end; ) pbkdf2Sync("a", "b", 2e4, 64, "sha512"); }
       setTimeout(hashPassword, 90); ${STAY}`,
      quickly(collector.socketPath, { PROCTRAIL_PROBE_FUNCTION_TOP: "1" }),
    );
    const { detail } = await collector.event("long_schedule", (each) => each.duration_s >= 0.59);
    expect(detail.function).toMatch(/^hashPassword \(/);
    expect(detail.stack_trace).toMatch(/pbkdf2Sync \(node:.*\nhashPassword/);
  });

  test("the application's counters, gauges and histograms, within bounds", async () => {
    const collector = await freshStage();
    const app = script(
      `probe.startProbe({ socket: "${collector.socketPath}", intervalMs: 100 });
       setInterval(() => {
         probe.gauge("pool_size").set(-4, "__proto__");
         probe.histogram("query_seconds").record(0.25, "select");
         for (let user = 0; user < 100; user++) probe.counter("orders").add(1, "user" + Math.random());
         probe.counter("Bad Name").add();
         probe.gauge("pool_size").set(NaN);
       }, 10);`,
    );
    const tick = await collector.until((each) => valuesOf(each, "custom_query_max_seconds").select && each);
    expect(tick.runtimeSamples.filter((row) => row.metric === "custom_pool_size")).toMatchObject([
      { label: "__proto__", value: -4 },
    ]);
    expect(valuesOf(tick, "custom_query_mean_seconds")).toEqual({ select: 0.25 });
    expect(Object.keys(valuesOf(tick, "custom_orders_per_s"))).toHaveLength(21);
    expect(valuesOf(tick, "custom_orders_per_s").other).toBeGreaterThan(
      valuesOf(tick, "custom_query_per_s").select! * 50,
    );
    await vi.waitFor(() => expect(app.stderr().match(/ProctrailWarning/g)).toHaveLength(2), WAIT);
  });

  test("the status callback, also when it rejects or answers nonsense", async () => {
    const collector = await freshStage();
    const app = script(
      `const answers = [() => "up", async () => { throw new Error("no database"); }, () => ({ level: "degraded", text: "slow" }), () => null];
       process.stdin.on("data", () => answers.shift());
       probe.startProbe({ status: () => answers[0]() });`,
      quickly(collector.socketPath),
    );
    for (const count of [1, 2, 3, 4]) {
      await collector.until(() => collector.events("status").length === count);
      if (count < 4) app.child.stdin!.write("next");
    }
    expect(collector.events("status").map(({ detail }) => [detail.level, detail.text])).toEqual([
      ["up", ""],
      ["down", "The status callback failed: no database"],
      ["degraded", "slow"],
      ["down", expect.stringContaining("failed")],
    ]);
  });
});

describe("is harmless", () => {
  test("once stopped, it leaves the application's requests alone", async () => {
    const program = script(
      `import { hasSubscribers } from "node:diagnostics_channel";
       const isWatching = () => hasSubscribers("http.server.request.start");
       const before = isWatching(); probe.stopProbe(); console.log(before, isWatching());`,
      quickly(join(scratchDirectory(), "probe.sock")),
    );
    expect(await program.readLine()).toBe("true false");
  });

  test("it loads no package and none of the collector", () => {
    const bundle = readFileSync(join(REPOSITORY, "dist/probe/node/index.js"), "utf8");
    const imported = [...bundle.matchAll(/^import (?:.* from )?"(.*)";$/gm)].map((match) => match[1]!);
    expect(imported).toContain("node:net");
    expect(imported.filter((specifier) => !specifier.startsWith("node:"))).toEqual([]);
    const bundled = [...bundle.matchAll(/^\/\/ (\S+\.ts)$/gm)].map((match) => match[1]!);
    expect(bundled.filter((file) => !file.startsWith("probes/node/")).sort()).toEqual([
      "collector/probe-server/protocol.ts",
    ]);
  });

  test.each([
    [{}, /^$/],
    [{ PROCTRAIL_PROBE_INTERVAL_MS: "soon" }, /Ignoring PROCTRAIL_PROBE_INTERVAL_MS: it must be a number/],
    [{ PROCTRAIL_PROBE_SOCKET: `/${"s".repeat(200)}` }, /The probe is off: a socket's path/],
  ])("with %j the application runs to its end", async (env, stderr) => {
    const app = script("setTimeout(() => { process.exitCode = 3; }, 10);", env);
    expect(await app.exited).toBe(3);
    expect(app.stderr()).toMatch(stderr);
  });

  test("it lets the application end, silently, although the collector has stopped reading", async () => {
    const path = join(scratchDirectory(), "s");
    const sockets: Socket[] = [];
    const deaf = createServer({ pauseOnConnect: true }, (socket) => sockets.push(socket)).listen(path);
    onTestFinished(() => void deaf.close(() => {}) || sockets.forEach((socket) => void socket.destroy()));
    const app = script(
      `for (let metric = 0; metric < 10; metric++) for (let label = 0; label < 20; label++) probe.gauge("g" + metric).set(1, String(label).padEnd(100, "€"));
       process.stdin.resume();`,
      quickly(path, { PROCTRAIL_PROBE_DEBUG: "1", PROCTRAIL_PROBE_FUNCTION_TOP: "1" }),
    );
    await vi.waitUntil(() => app.stderr().includes("not reading"), WAIT);
    app.child.stdin!.end();
    expect(await app.exited).toBe(0);
    expect(app.stderr().replace(/^proctrail probe .*\n/gm, "")).toBe("");
  });

  test("it keeps the newest hundred events for a collector that comes late", async () => {
    const path = join(scratchDirectory(), "s");
    const app = script(
      `globalThis.kept = Array.from({ length: 5e4 }, () => ({}));
       for (let round = 0; round < 130; round++) { gc(); await new Promise((done) => setTimeout(done, 0)); }
       setTimeout(() => console.log("done"), 100); ${STAY}`,
      quickly(path, { PROCTRAIL_PROBE_LONG_GC_MS: "1" }),
      ["--expose-gc"],
    );
    await app.readLine();
    const startMs = Date.now();
    const collector = await startStage(path);
    await collector.until((tick) => tick.runtimeSamples.length > 0);
    const queued = collector.events().filter((event) => event.tsMs < startMs);
    expect(queued.length).toBeGreaterThan(90);
    expect(queued.length).toBeLessThanOrEqual(100);
  });

  test("two copies of the package make one probe", async () => {
    const collector = await freshStage();
    const copy = scratchDirectory();
    cpSync(join(REPOSITORY, "dist/probe"), join(copy, "probe"), { recursive: true });
    writeFileSync(join(copy, "package.json"), '{ "type": "module" }');
    const app = script(
      `const second = await import("${copy}/probe/node/index.js");
       probe.gauge("first").set(1); second.gauge("second").set(2); ${STAY}`,
      quickly(collector.socketPath, { PROCTRAIL_PROBE_DEBUG: "1" }),
    );
    await collector.until(
      (tick) => valuesOf(tick, "custom_first")[""] === 1 && valuesOf(tick, "custom_second")[""] === 2,
    );
    await vi.waitFor(() => expect(app.stderr().match(/connected/g)).toHaveLength(1), WAIT);
  });

  test.each([
    ["NODE_OPTIONS", { NODE_OPTIONS: "--import proctrail/probe" }, []],
    ["a flag", {}, ["--import=proctrail/probe"]],
  ])("through %s, children in any directory report as themselves, and workers not at all", async (_, env, flags) => {
    const collector = await freshStage();
    const directory = scratchDirectory();
    const main = join(directory, "main.mjs");
    writeFileSync(
      main,
      `import { fork } from "node:child_process";
       import cluster from "node:cluster";
       import { isMainThread, Worker } from "node:worker_threads";
       if (!isMainThread) ${STAY}
       else if (process.send) process.on("disconnect", () => process.exit());
       else {
         const children = [cluster.fork().process, fork(process.argv[1], { cwd: "${directory}" })];
         new Worker(process.argv[1]).on("online", () => console.log(JSON.stringify(children.map((child) => child.pid))));
       }`,
    );
    const environment = quickly(collector.socketPath, { PROCTRAIL_PROBE_DEBUG: "1", ...env });
    const app = killedAfterTest(startProgram([process.execPath, ...flags, main], environment));
    const pids = [app.pid, ...JSON.parse(await app.readLine())];
    await collector.until((tick) => pids.every((pid) => tick.runtimeSamples.some((row) => row.processId === pid)));
    await vi.waitFor(() => expect(app.stderr()).toMatch(/^(proctrail probe .* connected to .*\n){3}$/), WAIT);
  });
});
