import { expect, test } from "vitest";
import type { TickEvent } from "../../collector/model/tick.js";
import type { Queryable } from "../../collector/postgres/database.js";
import { TickWriter } from "../../collector/store/tick-writer.js";
import { appSample, hostSample, processInfo, processSample, runtimeSample } from "../support/ticks.js";
import { BASE_MS, connectForTest, DAY_MS, openStore, tickAt } from "./store-fixture.js";

const withProcess = (sequence: number, info = {}, values = {}) =>
  tickAt(sequence, {
    processSamples: [processSample({ processId: 7, cpuCores: 0.5 })],
    processes: [processInfo({ processId: 7, ...info })],
    ...values,
  });

const status = (level: string, check = "node"): { events: TickEvent[] } => ({
  events: [{ tsMs: BASE_MS, kind: "status", processId: null, message: level, detail: { check, level, text: level } }],
});

/** A writer whose statements are kept. */
function watchedWriter(database: Queryable) {
  const sent: string[] = [];
  const query = (sql: string, values: any) => {
    sent.push(values.at(-1));
    return database.query<any>(sql, values);
  };
  return { sent, writer: new TickWriter({ query }) };
}

test("a repeated tick is skipped with its events, before and after packing", async () => {
  const { writer, read, pack } = await openStore();
  const [first, second] = [withProcess(1, {}, status("up")), withProcess(2)];
  expect(await writer.write([first, first])).toEqual({ stored: 1, repeated: 1, duplicateHosts: [] });
  expect(await writer.write([first])).toMatchObject({ stored: 0, repeated: 1 });
  await pack();
  expect(await writer.write([first, second])).toMatchObject({ stored: 1, repeated: 1 });
  expect(await read("SELECT FROM proctrail.process_samples")).toHaveLength(2);
  expect(await read("SELECT FROM proctrail.events")).toHaveLength(1);
});

test("a retry that races with its first attempt is stored once", async () => {
  const { writerUrl, read } = await openStore();
  const ticks = Array.from({ length: 30 }, (_, index) => withProcess(index + 1));
  const results = await Promise.all([1, 2, 3].map(() => new TickWriter(connectForTest(writerUrl)).write(ticks)));
  expect(results.map(({ stored }) => stored).sort()).toEqual([0, 0, 30]);
  expect(await read("SELECT FROM proctrail.host_samples")).toHaveLength(30);
});

test("ticks that share a timestamp, after the clock stepped back, are all kept apart", async () => {
  const { writer, read, pack } = await openStore();
  const ticks = [1, 2, 3].map((n) => tickAt(n, { tsMs: BASE_MS, hostSample: hostSample({ cpuCores: n }) }));
  await writer.write(ticks.slice(0, 2));
  await pack();
  expect(await writer.write(ticks)).toMatchObject({ stored: 1, repeated: 2 });
  expect(await read("SELECT count(DISTINCT ts), sum(cpu_cores) FROM proctrail.host_samples")).toEqual([
    { count: 3, sum: 6 },
  ]);
  await writer.write([tickAt(4, { tsMs: BASE_MS - 5000, hostSample: hostSample({ cpuCores: 4 }) })]);
  expect(await read("SELECT cpu_cores FROM proctrail.host_summary('test-host', NULL, NULL)")).toEqual([
    { cpu_cores: 4 },
  ]);
});

test("a process is described once, in one round trip a tick, until it changes", async () => {
  const { asWriter, read } = await openStore();
  const { writer, sent } = watchedWriter(asWriter);
  for (const [index, name] of ["sh", "sh", "sh", "nginx"].entries())
    await writer.write([withProcess(index + 1, { name })]);
  expect(sent.map((json) => json.includes("username"))).toEqual([true, false, false, true]);
  expect(await read("SELECT name FROM proctrail.processes")).toEqual([{ name: "nginx" }]);
});

test.each([
  ["has lost the host", "SELECT proctrail.remove_host('test-host')"],
  [
    "was restored to an earlier write",
    "UPDATE proctrail.host_records SET write_number = 1; UPDATE proctrail.process_records SET name = 'sh'",
  ],
])("processes are described again to a database that %s", async (_what, damage) => {
  const { db, writer, read } = await openStore();
  await writer.write([withProcess(1, { name: "sh" })]);
  await writer.write([withProcess(2, { name: "nginx" })]);
  await db.query(damage);
  expect(await writer.write([withProcess(3, { name: "nginx" })])).toMatchObject({ stored: 1 });
  expect(await read("SELECT name FROM proctrail.processes")).toEqual([{ name: "nginx" }]);
});

test.each([1, 2])("a backlog does not undo newer names, ends or status (live run %i)", async (run) => {
  const { writer, read } = await openStore();
  const endedAtMs = BASE_MS + 19_000;
  await writer.write([withProcess(10, { name: "nginx", command: null, endedAtMs }, { run, ...status("down") })]);
  await writer.write([withProcess(1, { name: "sh", command: "sh -c nginx" }, status("up"))]);
  expect(
    await read("SELECT name, command, ended_at, end_is_estimated, first_seen_at FROM proctrail.processes"),
  ).toEqual([
    {
      name: "nginx",
      command: "sh -c nginx",
      ended_at: new Date(endedAtMs),
      end_is_estimated: false,
      first_seen_at: new Date(BASE_MS + 2000),
    },
  ]);
  expect(await read("SELECT status, last_seen_at FROM proctrail.hosts")).toEqual([
    { status: "down", last_seen_at: new Date(BASE_MS + 20_000) },
  ]);
});

test("a host's status is its worst check of the current run", async () => {
  const { writer, read } = await openStore();
  await writer.write([tickAt(1, status("degraded", "disk")), tickAt(2, status("up"))]);
  expect(await read("SELECT status FROM proctrail.hosts")).toEqual([{ status: "degraded" }]);
  await writer.write([tickAt(3, { run: 2, ...status("up") })]);
  expect(await read("SELECT status FROM proctrail.hosts")).toEqual([{ status: "up" }]);
});

test("a run whose clock was far ahead does not hide the next one", async () => {
  const { writer, read } = await openStore();
  await writer.write([tickAt(1, { tsMs: Date.now() + 400 * DAY_MS })]);
  const tsMs = Date.now() + 1;
  await writer.write([tickAt(1, { run: 2, tsMs })]);
  expect(await read("SELECT last_seen_at FROM proctrail.hosts")).toEqual([{ last_seen_at: new Date(tsMs) }]);
});

test("a process whose end nobody saw ends at its last sighting, until it is seen again", async () => {
  const { db, writer, read } = await openStore();
  const ends = () => read("SELECT ended_at, end_is_estimated FROM proctrail.processes");
  const alive = [{ ended_at: null, end_is_estimated: false }];
  for (const sequence of [1, 2, 3]) await writer.write([withProcess(sequence)]);
  expect(await ends()).toEqual(alive);
  await writer.write([tickAt(50, { run: 2 })]);
  expect(await ends()).toEqual([{ ended_at: new Date(BASE_MS + 6000), end_is_estimated: true }]);
  await writer.write([withProcess(51, {}, { run: 2 })]);
  expect(await ends()).toEqual(alive);
  await db.query("UPDATE proctrail.host_records SET received_at = now() - interval '2 hours'");
  expect(await ends()).toEqual([{ ended_at: new Date(BASE_MS + 102_000), end_is_estimated: true }]);
});

test("two live collectors under one name are both kept, and reported once", async () => {
  const { writer, asWriter, read } = await openStore();
  const twin = new TickWriter(asWriter);
  for (const sequence of [1, 2, 3]) {
    const results = [await writer.write([tickAt(sequence)]), await twin.write([tickAt(sequence, { run: 2 })])];
    const expected = { stored: 1, duplicateHosts: sequence === 1 ? [] : ["test-host"] };
    expect(results).toMatchObject([expected, expected]);
  }
  expect(await read("SELECT FROM proctrail.host_samples")).toHaveLength(6);
  expect(await read("SELECT kind FROM proctrail.events")).toEqual([{ kind: "duplicate_host" }]);
});

test("a restarted collector that replays its spool between live ticks is no duplicate", async () => {
  const { writer, asWriter, read } = await openStore();
  await writer.write([tickAt(1)]);
  const restarted = new TickWriter(asWriter);
  for (const tick of [tickAt(10, { run: 2 }), tickAt(2), tickAt(11, { run: 2 }), tickAt(3)]) {
    expect(await restarted.write([tick])).toEqual({ stored: 1, repeated: 0, duplicateHosts: [] });
  }
  expect(await read("SELECT FROM proctrail.events")).toEqual([]);
});

test.each([
  ["two rows with one key", { appSamples: [appSample({ app: "a" }), appSample({ app: "a" })] }],
  ["a time that no partition can hold", { tsMs: 9e15 }],
  ["text with NUL", { appSamples: [appSample({ app: "a\0" })] }],
  ["no host name", { host: "" }],
])("a batch that has a tick with %s is refused whole, as bad data", async (_what, values) => {
  const { writer, read } = await openStore();
  await expect(writer.write([tickAt(1), tickAt(2, values)])).rejects.toMatchObject({ kind: "data" });
  expect(await read("SELECT FROM proctrail.host_samples")).toEqual([]);
});

test("a number that the store cannot hold becomes NULL and spares the tick", async () => {
  const { writer, read, pack } = await openStore();
  const measure = (metric: string, value: number) => ({
    ...runtimeSample({ processId: 7, runtime: "node", metric, label: "" }),
    value,
  });
  await writer.write([
    tickAt(1, {
      hostSample: { ...hostSample({ cpuCount: 2 }), cpuCores: Number.NaN, memoryTotalBytes: 2 ** 63 },
      runtimeSamples: [measure("huge", 1e308), measure("nan", Number.NaN), measure("tiny", 5e-324)],
    }),
  ]);
  await pack();
  expect(await read("SELECT cpu_count, cpu_cores, memory_total_bytes FROM proctrail.host_samples")).toEqual([
    { cpu_count: 2, cpu_cores: null, memory_total_bytes: null },
  ]);
  expect(await read("SELECT array_agg(value ORDER BY metric) AS v FROM proctrail.runtime_samples")).toEqual([
    { v: [null, null, 0] },
  ]);
});
