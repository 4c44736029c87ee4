// The staged incidents once more, with every option of `proctrail run` at its default. Takes about six minutes.
import { INCIDENTS, type Incident, stageIncident } from "../test/explain/staging.js";
import { startPostgres } from "../test/support/postgres-server.js";
import { IN_PID_NAMESPACE } from "../test/support/workloads.js";

const PACE = { flags: [], baselineS: 30, incidentS: 30, afterS: 10, leakBytesPerS: 2 * 1024 ** 2, crashAfterMs: 3000 };
const SIDE_BY_SIDE = 4;

if (!IN_PID_NAMESPACE) throw new Error("this user may not make a PID namespace");
const server = await startPostgres();
const database = await server.createDatabase();

async function judge(incident: Incident): Promise<boolean> {
  const { title, alarm, culprit } = incident;
  // A steady run must outlast the window of the leak monitor.
  const outcome = await stageIncident(database, incident, culprit ? PACE : { ...PACE, incidentS: 100 });
  const alarms = outcome.stored.filter((kind) => !kind.startsWith("process_"));
  const first = outcome.findings.find(({ app }) => app !== null);
  const isMet =
    String(alarms) === String(alarm ? [`${alarm} started`, `${alarm} cleared`] : []) &&
    String(first && [first.name, first.resource]) === String(culprit ?? undefined);
  console.log(
    `${isMet ? "met   " : "MISSED"} ${title}\n  events: ${alarms.join(", ") || "none"}\n  first: ${first?.message ?? "nobody"}`,
  );
  return isMet;
}

try {
  // The crash loop, which is last, takes longest to clear.
  const waiting = [...INCIDENTS];
  const lanes = Array.from({ length: SIDE_BY_SIDE }, async () => {
    for (let next = waiting.pop(); next; next = waiting.pop()) if (!(await judge(next))) process.exitCode = 1;
  });
  for (const lane of await Promise.allSettled(lanes)) if (lane.status === "rejected") throw lane.reason;
} finally {
  await database.close();
  await server.close();
}
