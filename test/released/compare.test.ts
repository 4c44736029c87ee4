import { expect, test } from "vitest";
import { differences, rankingDifferences, shapeDifferences, sortRows } from "./compare.js";

test("an answer may gain keys, at any depth", () => {
  const released = [{ a: 1, checks: [{ text: null }] }];
  const actual = [{ b: 2, a: 1, checks: [{ text: null, c: 3 }] }];
  expect(differences(released, actual, "exact")).toEqual([]);
  expect(shapeDifferences(released, actual)).toEqual([]);
});

test.for([
  [[{ a: null }], [{}], "[0].a is missing, and was null"],
  [[{ a: 1 }], [{ a: "1" }], '[0].a is "1", and was 1'],
  [[{ a: 0 }], [{ a: null }], "[0].a is null, and was 0"],
  [[{ a: 1 }], [{ a: 1.00001 }], "[0].a is 1.00001, and was 1"],
  [[{ process_id: 1e9 }], [{ process_id: 1e9 + 1 }], "[0].process_id is 1000000001, and was 1000000000"],
  [{ a: [1] }, { a: [1, 1] }, ".a has 2 items, and had 1"],
  [{ a: [] }, { a: {} }, ".a is {}, and was []"],
])("%j may not become %j", ([released, actual, line]) => {
  expect(differences(released, actual, "rounded")).toEqual([line]);
});

test("only a mean may differ in its last digits", () => {
  const [released, actual] = [
    { cpu_cores: 0.048996, rss_bytes: 10 },
    { cpu_cores: 0.048997, rss_bytes: 11 },
  ];
  expect(differences(released, actual, "rounded")).toEqual([]);
  expect(differences(released, actual, "exact")).toHaveLength(2);
});

test("only rows that tie may change places in a ranking", () => {
  const [a, b, c] = [
    { label: "a", value: 2 },
    { label: "b", value: 1 },
    { label: "c", value: 1 },
  ];
  expect(rankingDifferences([a, b, c], [a, { added: "", ...c }, b], "value")).toEqual([]);
  expect(rankingDifferences([a, b, c], [b, a, c], "value")).toHaveLength(2);
});

test("a shape may change its values and its length, but not its keys and types", () => {
  const released = [{ message: "a", share: 1, pid: null }];
  const findings = ["b", "c"].map((message) => ({ message, share: null, pid: 7 }));
  expect(shapeDifferences(released, findings)).toEqual([]);
  expect(shapeDifferences(released, [{ message: "a", share: "1" }])).toEqual([
    "[].share is a string, and was a number",
    "[].pid is missing",
  ]);
  expect(shapeDifferences(released, [])).toContain("[] is missing");
});

test("rows are sorted by their keys, not by their quantities", () => {
  const [first, second] = [
    { value: 2, app: "a" },
    { value: 1, app: "b" },
  ];
  expect(sortRows([second, first])).toEqual([first, second]);
});
