import { resolve } from "node:path";
import { expect, test } from "vitest";
import { runSample } from "./sample-run.js";

const SAMPLE = `
  test("runs", () => {});
  test.for([1, 2])("case %i", (_, { skip }) => skip("this user may not mount a tmpfs"));
  describe.skip("TLS (needs openssl)", () => describe("inner", () => test("verifies", () => {})));
  test.runIf(false)("forks (needs Linux)", () => {});
  test("gives no reason", ({ skip }) => skip());
  test.todo("is not written");`;

function report(source: string, { ci = false, ...settings }) {
  const reporters = [resolve("test/support/skip-reporter.ts")];
  const { status, stdout } = runSample(source, { reporters, ...settings }, { ci });
  return { status, lines: stdout.split("\n").filter(Boolean) };
}

test("without CI a run passes, and ends with what the skipped tests lack", () => {
  expect(report(SAMPLE, { ci: false })).toEqual({
    status: 0,
    lines: [
      "Skipped 2 in sample.test.js: this user may not mount a tmpfs",
      "Skipped 1 in sample.test.js: TLS (needs openssl)",
      "Skipped 1 in sample.test.js: forks (needs Linux)",
      "Skipped 1 in sample.test.js: gives no reason",
      "Skipped 1 in sample.test.js: is not written",
    ],
  });
});

test("under CI a skip of any kind fails the run, and each test is named under its reason", () => {
  expect(report(SAMPLE, { ci: true })).toEqual({
    status: 1,
    lines: [
      "Skipped 2 in sample.test.js: this user may not mount a tmpfs",
      "  case 1",
      "  case 2",
      "Skipped 1 in sample.test.js: TLS (needs openssl)",
      "  TLS (needs openssl) > inner > verifies",
      "Skipped 1 in sample.test.js: forks (needs Linux)",
      "  forks (needs Linux)",
      "Skipped 1 in sample.test.js: gives no reason",
      "  gives no reason",
      "Skipped 1 in sample.test.js: is not written",
      "  is not written",
      "The run failed: with CI set, no test may be skipped.",
    ],
  });
});

test("under CI a name filter skips nothing, but a test that it selects must run", () => {
  expect(report(SAMPLE, { ci: true, testNamePattern: "runs" })).toEqual({ status: 0, lines: [] });
  expect(report(SAMPLE, { ci: true, testNamePattern: "inner verifies" }).status).toBe(1);
});

test("a failed hook is no reason to skip, and does not hide the file's other skips", () => {
  const source = `
    describe("broken", () => { beforeAll(() => { throw new Error(); }); test("never runs", () => {}); });
    test.skip("forks (needs Linux)", () => {});`;
  expect(report(source, { ci: false }).lines).toEqual(["Skipped 1 in sample.test.js: forks (needs Linux)"]);
});
