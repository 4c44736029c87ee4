import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { LIMITS } from "../../collector/probe-server/limits.js";
import { LineSplitter } from "../../collector/probe-server/lines.js";
import { MalformedLineError, parseLine } from "../../collector/probe-server/messages.js";
import { ReportWindow } from "../../collector/probe-server/report-window.js";
import { Histogram } from "../../probes/node/histogram.js";

const RUNS = { seed: 7, numRuns: 300 };
const parse = (fields: object): any => parseLine(JSON.stringify(fields));
const report = (fields: object) => parse({ type: "report", interval_s: 1, metrics: {}, ...fields });

test("lines come out the same however the stream is cut, and only the long ones are lost", () => {
  const lines = fc.array(fc.string({ unit: "binary", maxLength: 12 }).map((line) => line.replaceAll("\n", "")));
  fc.assert(
    fc.property(lines, fc.integer({ min: 1, max: 50 }), (sent, chunkBytes) => {
      const stream = Buffer.from(sent.map((line) => `${line}\n`).join(""));
      const splitter = new LineSplitter(24);
      const received: (string | null)[] = [];
      for (let at = 0; at < stream.length; at += chunkBytes) {
        received.push(...splitter.push(stream.subarray(at, at + chunkBytes)));
      }
      expect(received).toEqual(sent.map((line) => (Buffer.byteLength(line) > 24 ? null : line)));
    }),
    RUNS,
  );
});

describe("parsing", () => {
  test("any value in any field is either taken or refused as malformed", () => {
    const valid = [
      { type: "hello", version: 1, runtime: "node", pid: 1, start_ticks: 5, pid_namespace: "pid:[1]" },
      { type: "report", interval_s: 1, metrics: {}, processes: [], statuses: [], conditions: [] },
      { type: "event", kind: "long_gc", ts_ms: 1, message: "", detail: {} },
    ];
    const places = valid.flatMap((line) => Object.keys(line).map((key) => ({ line, key })));
    fc.assert(
      fc.property(fc.constantFrom(...places), fc.jsonValue(), ({ line, key }, value) => {
        try {
          expect(parse({ ...line, [key]: value }).type).toBe(line.type);
        } catch (error) {
          expect(error).toBeInstanceOf(MalformedLineError);
        }
      }),
      { ...RUNS, numRuns: 2000 },
    );
  });

  test.each([
    [{ type: "hello", version: 2, runtime: "node", pid: 1 }, /version must be 1/],
    [{ type: "hello", version: 1, runtime: "node", pid: "../1" }, /pid must be/],
    [{ type: "event", kind: "oom_kill", message: "" }, /kind must be one of/],
    [{ type: "event", kind: "long_gc", message: "", detail: { deep: {} } }, /deep must be a string/],
    [{ type: "report", interval_s: 0, metrics: {} }, /interval_s must be/],
    [{ type: "report", interval_s: 1, metrics: { "no blanks": 1 } }, /metric's name/],
    [{ type: "report", interval_s: 1, metrics: { huge: 1e300 } }, /no larger than/],
    [
      { type: "report", interval_s: 1, metrics: {}, processes: [{ beam_pid: "", message_queue_len: 2 ** 31 }] },
      /larger/,
    ],
  ])("refuses %j", (line, reason) => {
    expect(() => parse(line)).toThrow(reason);
  });

  test("cleans all text, and keeps the line breaks of stack traces only", () => {
    const dirty = "a\u0000\u001b[31m\ud800\nb";
    const clean = "a\ufffd\ufffd[31m\ufffd b";
    const stack = clean.replace(" ", "\n");
    const { report: parsed } = report({
      metrics: { calls: { [dirty]: 1 } },
      processes: [{ beam_pid: dirty, registered_name: dirty, stack_trace: dirty }],
      statuses: [{ check: dirty, level: "up", text: dirty }],
      conditions: [{ kind: "process_count", key: dirty, message: dirty, detail: { name: dirty, stack_trace: dirty } }],
    });
    expect(parsed).toEqual({
      intervalS: 1,
      measurements: [{ metric: "calls", label: clean, value: 1 }],
      beamProcesses: [{ beamPid: clean, registeredName: clean, stackTrace: stack }],
      statuses: [{ check: clean, level: "up", text: clean }],
      conditions: [{ kind: "process_count", key: clean, message: clean, detail: { name: clean, stack_trace: stack } }],
    });
  });

  test("keeps the head of a report that has too many rows", () => {
    const labels = Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`l${index}`, index]));
    const { report: parsed, trimmed } = report({ metrics: { first: 1, many: labels } });
    expect([trimmed, parsed.measurements.length, parsed.measurements[0].metric]).toEqual([
      true,
      LIMITS.metricRows,
      "first",
    ]);
  });
});

test("reports within a tick are weighed by their length", () => {
  const window = new ReportWindow();
  const first = {
    heap_bytes: 100,
    calls_per_s: { a: 8 },
    pause_max_seconds: 9,
    latency_seconds: 5,
    limit_bytes: 123456789,
  };
  window.add(report({ metrics: first, processes: [{ beam_pid: "p", reductions_per_s: 400, memory_bytes: 1 }] }).report);
  window.add(
    report({
      interval_s: 3,
      metrics: { heap_bytes: 200, calls_per_s: { b: 4 }, pause_max_seconds: 1, limit_bytes: 123456789 },
      processes: [{ beam_pid: "p", reductions_per_s: 0, memory_bytes: 2 }],
    }).report,
  );
  const { runtimeSamples, beamProcessSamples } = window.toRows(1, "beam");
  expect(Object.fromEntries(runtimeSamples.map((row) => [row.metric + row.label, row.value]))).toEqual({
    heap_bytes: 175,
    calls_per_sa: 2,
    calls_per_sb: 3,
    pause_max_seconds: 9,
    latency_seconds: 5,
    limit_bytes: 123456789,
  });
  expect(beamProcessSamples).toMatchObject([{ reductionsPerS: 100, memoryBytes: 2, growthBytesPerS: null }]);
});

test("a histogram's quantiles are within 2.2% of the truth", () => {
  const values = fc.array(fc.double({ min: 1e-7, max: 1e14, noNaN: true }), {
    minLength: 1,
    maxLength: 400,
    size: "max",
  });
  const histogram = new Histogram();
  fc.assert(
    fc.property(values, (recorded) => {
      for (const value of recorded) histogram.record(value);
      const sorted = recorded.toSorted((a, b) => a - b);
      const { p50, p99, max } = histogram.take()!;
      expect(Math.abs(p50 / sorted[Math.ceil(sorted.length * 0.5) - 1]! - 1)).toBeLessThan(0.022);
      expect(Math.abs(p99 / sorted[Math.ceil(sorted.length * 0.99) - 1]! - 1)).toBeLessThan(0.022);
      expect(max).toBe(sorted.at(-1));
    }),
    { ...RUNS, numRuns: 100 },
  );
});
