import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { deflateRawSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { Channel } from "../../collector/delivery/channel.js";
import { DiskStore } from "../../collector/delivery/spool/disk-store.js";
import { decodeRecord, encodeRecord, joinRecords, parseRecords } from "../../collector/delivery/spool/record.js";
import { expandTick } from "../../collector/delivery/spool/tick-codec.js";
import { appSample, hostSample, makeTick, processInfo, runtimeSample } from "../support/ticks.js";
import { scratchDirectory } from "../support/workloads.js";
import { busyHost } from "./busy-host.js";
import { FakeDatabase, recordingLogger } from "./doubles.js";

const FIXTURE = fileURLToPath(new URL("../fixtures/spool-v1", import.meta.url));

/** A gzip stream ends with the CRC-32 of its contents. */
const crc32 = (bytes: Buffer) => gzipSync(bytes).subarray(-8).readUInt32LE();

function openSpool(directory: string, database: FakeDatabase) {
  const { logger, messages } = recordingLogger();
  const spool = { store: new DiskStore(directory, async () => {}), directory, limitBytes: 2 ** 20 };
  return { channel: new Channel(database.sink(), { bufferBytes: 2 ** 20, spool }, logger), messages };
}

test("a tick comes back from its record as it was", () => {
  const value = fc.option(fc.double({ noNaN: true, min: -1e15, max: 1e15 }));
  const rows = fc.array(fc.record({ label: fc.string({ unit: "binary" }), value }), { maxLength: 5 });
  fc.assert(
    fc.property(rows, fc.integer({ min: 0, max: 2 ** 45 }), (values, tsMs) => {
      const runtimeSamples = values.map((row) =>
        runtimeSample({ processId: 2 ** 53 - 1, runtime: "", metric: "m", ...row }),
      );
      const tick = JSON.parse(JSON.stringify({ ...busyHost(tsMs)(), runtimeSamples }));
      const [record] = parseRecords(encodeRecord(tick).bytes).records;
      expect(record).toMatchObject({ tsMs: tick.tsMs, intervalS: 2, tickCount: 1 });
      expect(decodeRecord(record!)).toEqual(tick);
    }),
    { seed: 1, numRuns: 25 },
  );
});

test("damage costs exactly the records that it touches", () => {
  const records = [1, 2, 3, 4, 5, 6].map((sequence) => encodeRecord(makeTick({ sequence, tsMs: sequence })));
  const whole = joinRecords(records);
  const place = fc.nat(whole.length - 1);
  fc.assert(
    fc.property(place, fc.uint8Array({ minLength: 1, maxLength: 300 }), fc.option(place), (offset, garbage, cut) => {
      const damaged = Buffer.from(whole).subarray(0, cut ?? whole.length);
      Buffer.from(garbage).copy(damaged, Math.min(offset, damaged.length));
      const intact = records.filter((record) => damaged.includes(record.bytes));
      const parsed = parseRecords(damaged);
      expect(joinRecords(parsed.records).toString("hex")).toBe(joinRecords(intact).toString("hex"));
      expect(parsed.damagedBytes).toBe(damaged.length - joinRecords(intact).length);
    }),
    { seed: 2, numRuns: 300 },
  );
});

test("fields and series that the record lacks are empty, and unknown ones are passed over", () => {
  const { origin } = makeTick();
  const head = { origin, sequence: 4, tickCount: 1, tsMs: 9, intervalS: 2, events: [] };
  const appSamples = { moodCount: [1, 2], app: ["a", "b"], cpuCores: [0.5, null] };
  const stored = { ...head, appSamples, gpuSamples: { gpu: ["0"] } };
  expect(expandTick(deflateRawSync(JSON.stringify(stored)))).toEqual(
    makeTick({ ...head, appSamples: [appSample({ app: "a", cpuCores: 0.5 }), appSample({ app: "b" })] }),
  );
});

// The fixture was written by release 0.1.0. Never write it anew: every later release must open it.
test("a spool of the first release is delivered", async () => {
  const directory = scratchDirectory();
  cpSync(FIXTURE, directory, { recursive: true });
  const database = new FakeDatabase();
  await openSpool(directory, database).channel.close(30_000);

  expect(database.ticks.map(({ sequence, tickCount, intervalS }) => [sequence, tickCount, intervalS])).toEqual([
    [5, 5, 10],
    [6, 1, 2],
    [7, 1, 2],
    [8, 1, 2],
  ]);
  expect(database.ticks[0]!.appSamples[0]).toMatchObject({ app: "web", cpuCores: 0.3, peakCpuCores: 0.5 });
  expect(database.ticks[3]).toMatchObject({
    origin: { host: "fixture" },
    tsMs: Date.parse("2026-01-01T03:12:16Z"),
    hostSample: hostSample({ cpuCores: 0.9, memoryUsedBytes: 2 ** 30 }),
    processSamples: [{ processId: 42, state: "R", cpuCores: 0.8, rssBytes: 4096 }],
    processes: [processInfo({ processId: 42, name: "wéb", app: "web" })],
    events: [{ kind: "status", detail: { level: "up" } }],
  });
  expect(readdirSync(directory)).toEqual([]);
});

test("a file of a later release is left alone, with a warning", async () => {
  const directory = scratchDirectory();
  const { bytes } = encodeRecord(makeTick());
  expect(bytes.readUInt32LE(4)).toBe(crc32(bytes.subarray(8)));
  bytes.writeUInt32LE(2, 12);
  bytes.writeUInt32LE(crc32(bytes.subarray(8)), 4);
  const path = join(directory, "0000000001-0000000001-0.waiting");
  writeFileSync(path, bytes);
  const { channel, messages } = openSpool(directory, new FakeDatabase());
  await channel.close(30_000);
  expect(messages("warn")).toEqual([expect.stringContaining("a later release")]);
  expect(readFileSync(path)).toEqual(bytes);
});

test("the spool is private to its user", async () => {
  const directory = join(scratchDirectory(), "spool");
  const database = Object.assign(new FakeDatabase(), { mode: "down" });
  const { channel } = openSpool(directory, database);
  channel.push(makeTick());
  await vi.waitFor(() => expect(channel.depth.diskBytes).toBeGreaterThan(0), 30_000);
  await channel.close(0);
  const paths = [directory, ...readdirSync(directory).map((name) => join(directory, name))];
  expect(paths.map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
});
