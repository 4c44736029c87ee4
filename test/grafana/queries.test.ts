import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { TickWriter } from "../../collector/store/tick-writer.js";
import { appSample, beamProcessSample, makeTick } from "../support/ticks.js";
import { DASHBOARDS, loadDashboard } from "./support/dashboards.js";
import { rowsOf } from "./support/datasource.js";
import { APP, AWKWARD, BEAM_PID, HOST, IDS, NAME, writeHistory } from "./support/history.js";
import { createReaderDatabase, type ReaderDatabase } from "./support/reader.js";

const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
let database: ReaderDatabase;
let times: Awaited<ReturnType<typeof writeHistory>>;

const load = (page: string, given = {}, rangeMs = 15 * MINUTE_MS) =>
  loadDashboard(
    database.reader,
    `proctrail-${page}`,
    { fromMs: times.endMs - rangeMs, toMs: times.endMs + 500 },
    given,
  );

beforeAll(async () => {
  database = await createReaderDatabase();
  times = await writeHistory(database.db);
});
afterAll(() => database.close());

test("on an empty database every query runs, and returns nothing", async () => {
  const empty = await createReaderDatabase();
  try {
    for (const { uid } of DASHBOARDS) {
      const { answers } = await loadDashboard(empty.reader, uid, { fromMs: Date.now() - DAY_MS, toMs: Date.now() });
      expect(answers.filter(({ frame }) => rowsOf(frame).length > 0).map(({ title }) => title)).toEqual([]);
    }
  } finally {
    await empty.close();
  }
});

describe.each([
  ["15 minutes", 15 * MINUTE_MS],
  ["10 days", 10 * DAY_MS],
])("over %s, with awkward names throughout", (_name, rangeMs) => {
  test.each(DASHBOARDS)("every query of $title has rows, and every column that the panel names", async ({ uid }) => {
    const { answers } = await load(uid.replace("proctrail-", ""), { at: String(times.endMs - 10) }, rangeMs);
    for (const { title, panel, frame } of answers) {
      const values = frame.fields.filter((field) => field.name !== "time").flatMap((field) => field.values);
      expect(
        values.some((value) => value !== null),
        title,
      ).toBe(true);
      const columns = answers
        .filter((each) => each.panel === panel)
        .flatMap((each) => each.frame.fields.map((f) => f.name));
      if (!panel)
        expect(frame.fields.map(({ name, type }) => `${name} ${type}`)).toEqual(
          expect.arrayContaining(["time time", "text string"]),
        );
      const config = JSON.stringify(panel?.fieldConfig ?? {});
      const named = [...config.matchAll(/"byName","options":"([^"]+)"|__data\.fields\.(\w+)/g)].map(
        (m) => m[1] ?? m[2],
      );
      expect(columns, title).toEqual(expect.arrayContaining(named));
    }
  });
});

test("awkward names come back as they are, and escaped where Grafana shows HTML", async () => {
  const top = await load("process-top", { host: HOST });
  expect(top.rows("Processes")[0]).toMatchObject({ Name: NAME, Application: APP, Command: AWKWARD, host_name: HOST });
  expect(top.rows("Status")[0]).toMatchObject({ Check: AWKWARD, Level: "down", Text: AWKWARD });
  const annotations = top.answers.filter(({ panel }) => !panel).flatMap(({ frame }) => rowsOf(frame));
  expect(annotations.find((row) => row.tags === "memory_leak")?.text).toMatch(/a&amp;b.* &lt;b&gt;/);
  const pause = annotations.find((row) => row.tags === "long_gc");
  expect(pause?.timeend - pause?.time).toBe(800);
  expect((await load("application-history", { app: APP })).rows("Processes")).toHaveLength(2);
});

test.each(["0", "none", "1; SELECT 1", "9".repeat(40), AWKWARD])("the process id %s shows nothing", async (process) => {
  for (const page of ["process-history", "erlang-process"]) {
    const { answers } = await load(page, { process, host: HOST });
    expect(answers.filter(({ frame }) => rowsOf(frame).length > 0).map(({ title }) => title)).toEqual([]);
  }
});

test.each(["soon", "9".repeat(16), "1"])("the moment %s means the end of the range", async (at) => {
  expect((await load("process-top", { at })).rows("Host at the moment")[0]?.Time).toBe(times.endMs);
});

test("after a host has gone silent, its last sample is shown", async () => {
  const range = { fromMs: times.startMs, toMs: times.outage.toMs - 10_000 };
  const top = await loadDashboard(database.reader, "proctrail-process-top", range);
  expect(top.rows("Host at the moment")[0]?.Time).toBe(times.outage.fromMs);
  expect(top.rows("Status").map((row) => row.Level)).toEqual(["up", "up"]);
});

test.each([
  ["process-top", "CPU", "User"],
  ["application-top", "CPU", APP],
  ["fleet", "Peak CPU", HOST],
  ["node-runtime", "Event loop delay", "Median"],
  ["process-history", "State", "State"],
])("%s breaks the line of %s at an outage, but not where samples were merged", async (page, title, line) => {
  const points = (await load(page)).points(title, line).filter(({ timeMs }) => timeMs < times.endMs);
  const breaks = points.filter(({ value }) => value === null).map(({ timeMs }) => timeMs);
  expect(breaks).toEqual([times.outage.fromMs - 10 + 2000]);
});

test("a spike of one sample is visible over 10 days, and a peak line is drawn only where it adds something", async () => {
  const highest = (points: { value: number | null }[]) => Math.max(...points.map(({ value }) => value ?? 0));
  const top = await load("process-top", {}, 10 * DAY_MS);
  const apps = await load("application-top", {}, 10 * DAY_MS);
  const fleet = await load("fleet", {}, 10 * DAY_MS);
  expect(highest(top.points("CPU", "Peak"))).toBeCloseTo(7.45);
  expect(highest(apps.points("CPU", "Host peak", "B"))).toBeCloseTo(7.45);
  expect(highest(fleet.points("Peak CPU", HOST))).toBeCloseTo(7.45 / 8);
  expect(top.rows("Leaders of the whole range").find((row) => row.Name === "spike")?.["Peak cores"]).toBe(6);
  expect(highest((await load("process-top")).points("CPU", "Peak"))).toBe(0);
});

test("the stack of applications and the unattributed rest is the host's CPU", async () => {
  const { answers } = await load("application-top");
  const stack = answers.filter(({ title }) => title === "CPU").flatMap(({ frame }) => frame.fields.slice(1));
  expect(stack.reduce((sum, field) => sum + (field.values.at(-1) ?? 0), 0)).toBeCloseTo(0.95);
});

test("of many applications the ten with the highest points are named, and the rest still add up", async () => {
  const { db, reader, close } = await createReaderDatabase();
  onTestFinished(close);
  const tsMs = times.endMs;
  const steady = Array.from({ length: 14 }, (_, index) =>
    appSample({ app: `app-${index}`, cpuCores: 1 + index / 100 }),
  );
  const ticks = [0, 1, 2].map((age) =>
    makeTick({ tsMs: tsMs - age * 2000, sequence: 3 - age, appSamples: [...steady] }),
  );
  ticks[0]!.appSamples.push(appSample({ app: "burst", cpuCores: 2 }), appSample({ app: "other", cpuCores: 0.5 }));
  await new TickWriter(db).write(ticks);
  const apps = await loadDashboard(reader, "proctrail-application-top", { fromMs: tsMs - MINUTE_MS, toMs: tsMs });
  expect(apps.answers[0]!.frame.fields).toHaveLength(1 + 10 + 1);
  expect(apps.points("CPU", "burst").at(-1)?.value).toBe(2);
  expect(apps.points("CPU", "other").at(-1)?.value).toBeCloseTo(1 + 1.01 + 1.02 + 1.03 + 1.04 + 0.5);
});

test("the ten longest mailboxes are drawn, also one that was long for a single sample", async () => {
  const { db, reader, close } = await createReaderDatabase();
  onTestFinished(close);
  const tsMs = Date.now();
  const mailbox = (id: number, messageQueueLen: number) =>
    beamProcessSample({ processId: IDS.beam, beamPid: `<0.${id}.0>`, messageQueueLen });
  const steady = Array.from({ length: 12 }, (_, id) => mailbox(id, 100 + id));
  const ticks = [150, 0, 0].map((burst, index) =>
    makeTick({
      tsMs: tsMs - 4000 + index * 2000,
      sequence: index + 1,
      beamProcessSamples: [...steady, mailbox(99, burst)],
    }),
  );
  await new TickWriter(db).write(ticks);
  const range = { fromMs: tsMs - MINUTE_MS, toMs: tsMs };
  const top = await loadDashboard(reader, "proctrail-erlang-top", range, { process: String(IDS.beam) });
  const [, ...lines] = top.answers.find(({ title }) => title === "Longest mailboxes")!.frame.fields;
  const expected = [3, 4, 5, 6, 7, 8, 9, 10, 11, 99].map((id) => `<0.${id}.0>`);
  expect(lines.map(({ labels }) => labels!.series).sort()).toEqual(expected.sort());
  expect(top.points("Longest mailboxes", "<0.99.0>").map(({ value }) => value)).toEqual([150, 0, 0]);
});

test("status history holds the level that was in force when the range began", async () => {
  const points = (await load("process-top", {}, MINUTE_MS)).points("Status history", AWKWARD);
  expect(points).toEqual([
    { timeMs: times.endMs - MINUTE_MS, value: 1 },
    { timeMs: times.endMs - 20_000, value: 3 },
    { timeMs: times.endMs + 1, value: null },
  ]);
});

test("a dashboard opened from the menu picks something to show", async () => {
  expect((await load("process-history")).values.id).toBe(String(IDS.successor));
  expect((await load("node-runtime")).values.id).toBe(String(IDS.node));
  expect((await load("erlang-process")).values).toMatchObject({ id: String(IDS.beam), pid: BEAM_PID });
  expect((await load("application-history")).values.name).toBe(APP);
});
