// Runs every variable, panel, annotation and alert query through a Grafana server's API.
//
//   node grafana/check-server.mjs --url http://localhost:3000 --wait 120
//
// It logs in with GRAFANA_TOKEN, or else GRAFANA_USER and GRAFANA_PASSWORD (admin and admin).
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { interpolate, queriesOf, resolveVariables } from "./queries.mjs";

/** @typedef {{ schema: { fields: { name: string }[] }, data?: { values: unknown[][] } }} Frame */

const USAGE = "Usage: node grafana/check-server.mjs [--url http://localhost:3000] [--wait <seconds>]";
const REQUEST_TIMEOUT_MS = 30_000;
const RANGE_MS = 15 * 60_000;
/** These have rows wherever a collector runs. Other panels need a probe, an event or a privilege. */
const MUST_HAVE_ROWS = [
  "Fleet / Hosts",
  "Process top / CPU",
  "Process top / Processes",
  "Process history / CPU",
  "Application top / CPU",
  "Collector health / CPU",
];

/** A failure that waiting will not mend. */
class LoginError extends Error {}

/** @param {unknown} error */
function describe(error) {
  if (!(error instanceof Error)) return String(error);
  return error.cause instanceof Error ? `${error.message}: ${error.cause.message}` : error.message;
}

function readOptions() {
  try {
    const { values } = parseArgs({ options: { url: { type: "string" }, wait: { type: "string" } } });
    const { url = "http://localhost:3000", wait = "0" } = values;
    if (!/^https?:\/\//.test(url) || !URL.canParse(url)) throw new Error("--url needs an http or https address");
    if (!/^\d+$/.test(wait)) throw new Error("--wait needs a number of seconds");
    return { baseUrl: url.replace(/\/+$/, ""), waitMs: Number(wait) * 1000 };
  } catch (error) {
    console.error(`${describe(error)}\n${USAGE}`);
    return process.exit(2);
  }
}

const { baseUrl, waitMs } = readOptions();
const { GRAFANA_TOKEN: token, GRAFANA_USER: user = "admin", GRAFANA_PASSWORD: password = "admin" } = process.env;
const authorization = token ? `Bearer ${token}` : `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;

/**
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<any>} Each endpoint has a shape of its own.
 */
async function request(path, body) {
  const response = await fetch(baseUrl + path, {
    method: body ? "POST" : "GET",
    headers: { authorization, "content-type": "application/json" },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  });
  if (response.status === 401) {
    throw new LoginError("Grafana refused the login. Set GRAFANA_TOKEN, or GRAFANA_USER and GRAFANA_PASSWORD.");
  }
  if (!response.ok) throw new Error(`${path} answered ${response.status}: ${(await response.text()).slice(0, 500)}`);
  return response.json();
}

/**
 * @param {string} rawSql
 * @param {string} format
 * @returns {Promise<Frame[]>}
 */
async function query(rawSql, format) {
  const toMs = Date.now();
  const queries = [{ refId: "A", datasource: { uid: "proctrail" }, rawSql, format }];
  const { results } = await request("/api/ds/query", { from: String(toMs - RANGE_MS), to: String(toMs), queries });
  if (results.A.error) throw new Error(results.A.error);
  return results.A.frames ?? [];
}

/** @param {Frame[]} frames */
const countRows = (frames) => frames.reduce((sum, frame) => sum + (frame.data?.values[0]?.length ?? 0), 0);

/** @param {string} sql */
async function listOptions(sql) {
  const [frame] = await query(sql, "table");
  const column = frame?.schema.fields.findIndex((field) => field.name === "__value") ?? -1;
  return (frame?.data?.values[column] ?? []).map(String);
}

async function waitForSamples() {
  const sql = "SELECT host FROM proctrail.hosts WHERE last_seen_at > first_seen_at AND $__timeFilter(last_seen_at)";
  for (const deadlineMs = Date.now() + waitMs; ; await sleep(1000)) {
    try {
      if (countRows(await query(sql, "table")) > 0) return;
      throw new Error("no host has stored samples in the last 15 minutes. Is a collector running?");
    } catch (error) {
      if (error instanceof LoginError || Date.now() >= deadlineMs) throw error;
    }
  }
}

let failureCount = 0;

/**
 * @param {string} name
 * @param {() => Promise<string>} work
 */
async function check(name, work) {
  try {
    console.log(`ok      ${name}: ${await work()}`);
  } catch (error) {
    failureCount++;
    console.log(`FAILED  ${name}: ${describe(error)}`);
  }
}

/** @param {string} uid */
async function checkDashboard(uid) {
  const { dashboard } = await request(`/api/dashboards/uid/${uid}`);
  const values = await resolveVariables(dashboard, {}, listOptions);
  const queries = queriesOf(dashboard);
  if (queries.length === 0) throw new Error("the server's copy has no queries");
  for (const { title, target } of queries) {
    const name = `${dashboard.title} / ${title}`;
    await check(name, async () => {
      const rowCount = countRows(await query(interpolate(target.rawSql, values), target.format));
      if (rowCount === 0 && MUST_HAVE_ROWS.includes(name)) throw new Error("no rows");
      return `${rowCount} rows`;
    });
  }
  return `${queries.length} queries`;
}

/** @param {string} uid */
async function checkAlertRule(uid) {
  const { data } = await request(`/api/v1/provisioning/alert-rules/${uid}`);
  return `${countRows(await query(data[0].model.rawSql, data[0].model.format))} rows`;
}

/** @param {string} path */
const readOwnFile = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

await check(`samples at ${baseUrl}`, () => waitForSamples().then(() => "found"));
if (failureCount === 0) {
  for (const file of readdirSync(new URL("dashboards", import.meta.url))) {
    await check(file, () => checkDashboard(JSON.parse(readOwnFile(`dashboards/${file}`)).uid));
  }
  for (const [, uid = ""] of readOwnFile("provisioning/alerting/proctrail.yaml").matchAll(/- uid: (\S+)/g)) {
    await check(`alert rule ${uid}`, () => checkAlertRule(uid));
  }
}
console.log(failureCount === 0 ? "Everything passed." : `${failureCount} failed.`);
process.exitCode = failureCount === 0 ? 0 : 1;
