import { afterAll, beforeAll, expect, test } from "vitest";
import { createTestDatabase } from "../support/postgres.js";
import { IN_PID_NAMESPACE } from "../support/workloads.js";
import { INCIDENTS, stageIncident } from "./staging.js";

const PACE = {
  flags: [
    "--interval 200ms --cpu-budget off --top 3",
    "--alarm-after 1s --leak-window 4s --restart-count 3 --restart-window 5s",
  ],
  baselineS: 4,
  incidentS: 3,
  afterS: 1.5,
  leakBytesPerS: 20 * 1024 ** 2,
  crashAfterMs: 500,
};

let database: Awaited<ReturnType<typeof createTestDatabase>>;
beforeAll(async () => {
  database = await createTestDatabase();
});
afterAll(() => database.close());

test.for(INCIDENTS)("$title", { timeout: 150_000 }, async (incident, context) => {
  context.skip(IN_PID_NAMESPACE === null, "this user may not make a PID namespace");
  const { stored, unlogged, findings, pid } = await stageIncident(database, incident, PACE);
  const { alarm, culprit } = incident;
  expect(stored).toEqual(alarm ? [`${alarm} started`, `${alarm} cleared`] : []);
  expect(unlogged).toEqual([]);
  if (!culprit) {
    // The host's totals also show whatever else runs on this machine.
    expect(findings.filter(({ app }) => app !== null)).toEqual([]);
    return;
  }
  expect(findings[0], JSON.stringify(findings, null, 1)).toMatchObject({ name: culprit[0], resource: culprit[1] });
  if (culprit[0] === incident.role) expect(findings[0].pid).toBe(pid);
});
