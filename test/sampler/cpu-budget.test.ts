import { expect, test } from "vitest";
import { CpuBudget, nextDueMs } from "../../collector/sampler/cpu-budget.js";

function run(budget: CpuBudget, sweeps: number, costS: (sweep: number) => number) {
  return Array.from({ length: sweeps }, (_, sweep) => budget.note(costS(sweep), sweep)).flatMap(
    (event) => event?.detail ?? [],
  );
}

test("sweeps keep their schedule, and do not catch up after a stall", () => {
  expect(nextDueMs(2000, 2003, 2010, 2000)).toBe(4000);
  expect(nextDueMs(2000, 61_000, 61_010, 2000)).toBe(63_000);
  expect(nextDueMs(2000, 2000, 9000, 2000)).toBe(9500);
});

test("one dear sweep now and then changes nothing", () => {
  expect(run(new CpuBudget(0.05, 2000), 100, (sweep) => (sweep % 7 === 0 ? 3 : 0.01))).toEqual([]);
});

test("detail goes first, then the interval stretches until sweeps fit, and both come back", () => {
  const budget = new CpuBudget(0.05, 2000);
  expect(run(budget, 40, () => 0.35)).toMatchObject([
    { phase: "started", level: 1, interval_s: 2 },
    { phase: "changed", interval_s: 8 },
  ]);
  expect(budget.intervalMs).toBe(8000);
  expect(run(budget, 40, () => 0.01).at(-1)).toMatchObject({ phase: "cleared", interval_s: 2 });
  expect(budget.isThinned).toBe(false);
});

test("where only the detail is too dear, it is tried less and less often", () => {
  const budget = new CpuBudget(0.05, 2000);
  const events = run(budget, 2000, () => (budget.isThinned ? 0.01 : 0.2));
  expect(events.length).toBeGreaterThan(4);
  expect(events.length).toBeLessThan(25);
});

test("without a budget nothing is thinned", () => expect(run(new CpuBudget(null, 100), 50, () => 9)).toEqual([]));
