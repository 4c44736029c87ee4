import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { runMaintenance } from "../../collector/store/maintenance.js";
import { TickWriter } from "../../collector/store/tick-writer.js";
import { runCli, runCliJson } from "../support/cli.js";
import { createTestDatabase } from "../support/postgres.js";
import {
  appSample,
  beamProcessSample,
  hostSample,
  makeTick,
  processInfo,
  processSample,
  runtimeSample,
} from "../support/ticks.js";

const MIB = 1024 ** 2;
const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
const INTERVAL_S = 5;

/** The history of each host starts at 02:00 UTC on a day in the past. */
const startOf = (daysAgo: number) => (Math.floor(Date.now() / DAY_MS) - daysAgo) * DAY_MS + 120 * MINUTE_MS;
const START_MS = startOf(2);
const at = (clock: string, startMs = START_MS) => `${new Date(startMs).toISOString().slice(0, 10)} ${clock}`;

const PROCESSES = [
  processInfo({ processId: 11, name: "postgres" }),
  processInfo({ processId: 12, name: "gzip", command: "gzip -9 dump.sql" }),
  processInfo({ processId: 13, name: "beam.smp", app: "shop" }),
];

/** A spike at 02:20:20, a hog from 02:40 on, a flooded mailbox at 02:30, and no samples from 02:10 to 02:15. */
function ticksOf(host: string, startMs: number) {
  return Array.from({ length: (80 * 60) / INTERVAL_S }, (_, index) => {
    const atS = (index + 1) * INTERVAL_S;
    const tsMs = startMs + atS * 1000;
    const gzipCores = atS > 2400 || (atS > 1220 && atS <= 1240) ? 1 : 0;
    const isFlooded = atS > 1800 && atS < 1900;
    const cores = [1 + (index % 7) / 20, gzipCores, isFlooded ? 0.8 : 0.02];
    return makeTick({
      host,
      tsMs,
      sequence: index + 1,
      intervalS: INTERVAL_S,
      hostSample: hostSample({ cpuCores: cores[0]! + cores[1]! + cores[2]!, cpuCount: 4 }),
      processes: PROCESSES,
      appSamples: PROCESSES.map(({ app }, each) =>
        appSample({ app, cpuCores: cores[each], memoryBytes: 90 * MIB - each }),
      ),
      processSamples: PROCESSES.flatMap(({ processId }, each) =>
        cores[each] ? processSample({ processId, cpuCores: cores[each] }) : [],
      ),
      runtimeSamples: [
        runtimeSample({
          processId: 13,
          runtime: "beam",
          metric: "app_reductions_per_s",
          label: "billing",
          value: isFlooded ? 5e6 : 900,
        }),
      ],
      beamProcessSamples: isFlooded
        ? [beamProcessSample({ processId: 13, beamPid: "<0.9.0>", registeredName: "orders", messageQueueLen: 10_000 })]
        : [],
      events:
        atS === 1830
          ? [{ tsMs, kind: "long_gc", processId: 13, message: "A collection took 600ms.", detail: { duration_s: 0.6 } }]
          : [],
    });
  }).filter(({ tsMs }) => tsMs <= startMs + 10 * MINUTE_MS || tsMs > startMs + 15 * MINUTE_MS);
}

let database: Awaited<ReturnType<typeof createTestDatabase>>;
async function record(host: string, startMs: number) {
  const writer = new TickWriter(database.db);
  const ticks = ticksOf(host, startMs);
  while (ticks.length > 0) await writer.write(ticks.splice(0, 100));
}

beforeAll(async () => {
  database = await createTestDatabase();
  await record("packed", START_MS);
  await record("expired", startOf(20));
  await runMaintenance(database.db, { packAll: true });
  await record("fresh", START_MS);
}, 180_000);
afterAll(() => database.close());

const OPTIONS = { env: { TZ: "UTC", COLUMNS: "" } };
const argumentsFor = (host: string, args: string[]) => [
  "explain",
  "--database-url",
  database.readerUrl,
  "--host",
  host,
  ...args,
];
const text = (host: string, ...args: string[]) => runCli(argumentsFor(host, args), OPTIONS);
const json = (host: string, ...args: string[]) => runCliJson(argumentsFor(host, args), OPTIONS);

describe.each(["fresh", "packed"])("on %s samples", (host) => {
  test("a typed minute covers all of that minute", async () => {
    expect((await text(host, "--at", at("02:20"))).stdout).toBe(
      [
        `${host}, ${at("02:20:00")} to 02:20:59 UTC`,
        "gzip (pid 12) stands out most.",
        "",
        "1. CPU: gzip (pid 12) went from 0.00 to 1.00 cores, 100% of the rise. From 02:20:20 to 02:20:40.",
        "   The host as a whole went from 1.18 to 2.13 cores.",
        "   Command: gzip -9 dump.sql\n",
      ].join("\n"),
    );
  });

  test("what began forty minutes ago is still found at the latest sample", async () => {
    const findings = await json(host);
    expect(findings).toMatchObject([
      {
        rank: 1,
        host,
        resource: "cpu",
        unit: "cores",
        process_id: 12,
        app: "gzip",
        before: expect.closeTo(0, 1),
        after: expect.closeTo(1, 1),
      },
    ]);
    expect(Math.abs(Date.parse(findings[0].since) - START_MS - 40 * MINUTE_MS)).toBeLessThan(MINUTE_MS);
  });

  test("what the probes saw is used", async () => {
    const { stdout } = await text(host, "--at", at("02:30:40"));
    expect(stdout).toContain("Inside it, the OTP application billing went from 900/s to 5000000/s in reductions.");
    expect(stdout).toContain("Inside it, the Erlang process orders went from 0 to 10000 messages.");
    expect(stdout).toMatch(/Events nearby:\n.*\n.*02:30:30 +long_gc +A collection took 600ms\./);
  });
});

test("a day whose samples have expired is explained from its averages", async () => {
  expect(await json("expired", "--at", at("03:12", startOf(20)))).toMatchObject([{ name: "gzip", resource: "cpu" }]);
});

test("a range is searched as a whole", async () => {
  expect(await json("fresh", "--from", at("02:00"), "--to", at("02:28"))).toMatchObject([
    { name: "gzip", resource: "cpu" },
  ]);
});

test("when nothing stands out it says so, in both forms", async () => {
  const said = /Nothing stands out in the \d+m.* The busiest application was postgres/;
  expect((await text("fresh", "--at", at("02:20:00"))).stdout).toMatch(said);
  expect(await text("fresh", "--lookback", "5m", "--json")).toMatchObject({
    code: 0,
    stdout: "[]\n",
    stderr: expect.stringMatching(said),
  });
});

test("a gap and the very first sample are not passed off as calm", async () => {
  const gap = await text("fresh", "--at", at("02:13"));
  expect(gap).toMatchObject({ code: 0, stdout: "", stderr: expect.stringContaining("There is a gap of 5m") });
  expect((await text("fresh", "--at", at("02:00:05"))).stdout).toContain("Too little was recorded before that time");
});
