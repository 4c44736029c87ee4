import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { startCollector } from "../support/cli.js";
import { testDatabase } from "../support/postgres.js";
import { compileBeamProbe, lacks, startBeamNode, startNodeServer } from "../support/probes.js";
import { IN_PID_NAMESPACE, scratchDirectory } from "../support/workloads.js";
import { killedAfterTest, WAIT } from "./harness.js";

const NO_ERLANG = "Erlang (erl) is not installed";

/** The built collector and a real database. */
async function installation() {
  const { db, url } = await testDatabase();
  const directory = scratchDirectory();
  const socket = join(directory, "probe.sock");
  const start = async (wrapper: string[] = []) => {
    const options = ["--database-url", url, "--data-dir", directory, "--probe-socket", socket];
    const collector = startCollector([...options, "--interval", "250ms", "--top", "1", "--cpu-budget", "off"], {
      wrapper,
    });
    onTestFinished(async () => void (await collector.stop("SIGKILL")));
    await collector.waitForLog(/Recording/);
    return collector;
  };
  /** The rows of a query, once it has any. */
  const rows = (sql: string, ...values: unknown[]): Promise<any[]> =>
    vi.waitUntil(() => db.query(sql, values).then((found) => found.length > 0 && found), {
      ...WAIT,
      interval: 200,
    });
  const reportsAfter = (runtime: string, moment = new Date()) =>
    rows(
      `SELECT DISTINCT pid, process_id FROM proctrail.runtime_samples
       WHERE runtime = $1 AND ts > $2`,
      runtime,
      moment,
    );
  const env = { PROCTRAIL_PROBE_SOCKET: socket, PROCTRAIL_PROBE_INTERVAL_MS: "200" };
  return { directory, socket, env, start, rows, reportsAfter };
}

test("a server that blocks for 800 ms yields one long_schedule, and its hot function ranks first", async () => {
  const { env, start, rows, reportsAfter } = await installation();
  await start();
  const bystander = killedAfterTest(await startNodeServer(env));
  const server = killedAfterTest(await startNodeServer({ ...env, PROCTRAIL_PROBE_FUNCTION_TOP: "1" }));
  await vi.waitUntil(async () => (await reportsAfter("node")).length === 2, WAIT);
  const before = new Date();
  await server.get("/block/800");
  await bystander.get("/");
  await reportsAfter("node", new Date(Date.now() + 1000));

  const events = await rows(
    `SELECT p.pid, detail FROM proctrail.events e JOIN proctrail.processes p USING (host, process_id)
     WHERE kind = 'long_schedule' AND ts > $1`,
    before,
  );
  const hot = expect.stringMatching(/^grindForMs \(test\/probes\/workloads\/server\.mjs:\d+\)$/);
  expect(events).toMatchObject([{ pid: server.pid, detail: { function: hot, threshold_s: 0.5 } }]);
  expect(events[0].detail.duration_s).toBeGreaterThanOrEqual(0.8);
  const [first] = await rows(
    `SELECT label FROM proctrail.runtime_samples WHERE metric = 'function_time_share' AND ts > $1
     GROUP BY label ORDER BY sum(value) DESC`,
    before,
  );
  expect(first.label).toEqual(hot);
});

test("an Erlang node's flooded process, busy process and busy application head their tops", async ({ skip }) => {
  skip(lacks("erl"), NO_ERLANG);
  const { directory, socket, start, rows } = await installation();
  await start();
  const node = killedAfterTest(await startBeamNode(compileBeamProbe(directory), socket, { interval_ms: 200 }));
  await node.run("shop:flood(orders, 10000), shop:flood(refunds, 100), shop:spin(pricing)");
  const settled = new Date(Date.now() + 1000);

  const leader = async (column: string) => {
    const sql = `SELECT registered_name, app, max(${column}) AS value FROM proctrail.beam_process_samples WHERE ts > $1
                 GROUP BY 1, 2 ORDER BY 3 DESC NULLS LAST`;
    return (await rows(sql, settled))[0];
  };
  expect(await leader("message_queue_len")).toEqual({ registered_name: "orders", app: "shop", value: 10_000 });
  expect(await leader("reductions_per_s")).toMatchObject({ registered_name: "pricing", app: "shop" });
  const [app] = await rows(
    "SELECT label FROM proctrail.runtime_samples WHERE metric = 'app_reductions_per_s' AND ts > $1 ORDER BY value DESC",
    settled,
  );
  expect(app.label).toBe("shop");
  const suspects = await rows(
    `SELECT p.pid, detail FROM proctrail.events JOIN proctrail.processes p USING (host, process_id)
     WHERE kind = 'suspect_process' AND p.pid = $1`,
    node.pid,
  );
  expect(suspects).toMatchObject([
    { detail: { phase: "started", registered_name: "orders", reason: "message_queue" } },
  ]);
});

test("a collector on the host finds servers that are each pid 1 of a container", async ({ skip }) => {
  skip(IN_PID_NAMESPACE === null, "this user may not make PID namespaces");
  const { env, start, reportsAfter } = await installation();
  await start();
  const containers = await Promise.all([1, 2].map(() => startNodeServer(env, { wrapper: IN_PID_NAMESPACE! })));
  const hostPids = containers
    .map(killedAfterTest)
    .map(({ pid }) => Number(readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8")));
  await vi.waitFor(async () => {
    expect((await reportsAfter("node")).map(({ pid }) => pid).sort()).toEqual(hostPids.sort());
  }, WAIT);
});

test("a sidecar that does not share the application's PID namespace says so", async ({ skip }) => {
  skip(IN_PID_NAMESPACE === null, "this user may not make PID namespaces");
  const { env, start, rows } = await installation();
  const collector = await start(IN_PID_NAMESPACE!);
  const server = killedAfterTest(await startNodeServer(env));
  await collector.waitForLog(/not visible here/);
  await server.get("/block/600");
  const [event] = await rows("SELECT process_id, detail FROM proctrail.events WHERE kind = 'long_schedule'");
  expect(event).toMatchObject({ process_id: null, detail: { pid: server.pid } });
});

test.for(["node", "beam"])(
  "a %s host runs on while the collector is absent, frozen and restarted, and reporting resumes",
  { timeout: 120_000 },
  async (runtime, { skip }) => {
    skip(runtime === "beam" && lacks("erl"), NO_ERLANG);
    const { directory, socket, env, start, reportsAfter } = await installation();
    let pid: number;
    let heldBytes: () => Promise<number>;
    if (runtime === "node") {
      const server = killedAfterTest(await startNodeServer({ ...env, PROCTRAIL_PROBE_INTERVAL_MS: "100" }));
      pid = server.pid;
      heldBytes = async () => JSON.parse(await server.get("/memory")).heapUsed;
    } else {
      const node = killedAfterTest(await startBeamNode(compileBeamProbe(directory), socket, { interval_ms: 100 }));
      pid = node.pid;
      heldBytes = async () => Number(await node.run("shop:probe_bytes()"));
    }
    await sleep(500);
    const absentBytes = await heldBytes();

    const first = await start();
    const reporters = await reportsAfter(runtime);
    expect(reporters).toMatchObject([{ pid }]);
    first.child.kill("SIGSTOP");
    await sleep(2500);
    // Only a gross leak shows this soon; bench/probe-outage.ts watches for a slow one.
    expect(await heldBytes()).toBeLessThan(absentBytes + 1e6);
    first.child.kill("SIGCONT");
    expect(await reportsAfter(runtime, new Date(Date.now() + 1000))).toEqual(reporters);

    await first.stop("SIGKILL");
    await start();
    expect(await reportsAfter(runtime)).toEqual(reporters);
  },
);
