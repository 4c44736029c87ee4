// Opens a released store with the built binary, and puts the release's questions to it again.
import { expect } from "vitest";
import { runCli } from "../support/cli.js";
import { createTestDatabase, type TestDatabase } from "../support/postgres.js";
import { differences, type Precision, sortRows } from "./compare.js";
import type { Answers, ReleaseFixtures, Row, SqlAnswer } from "./fixtures.js";
import { selectRows, withSession } from "./session.js";

const HOUR_MS = 3_600_000;
const LINES_PER_ANSWER = 3;

/** A collector that a test starts records under this name, and its rows are left out of every comparison. */
const LIVE_HOST = "live";
export const LIVE_COLLECTOR = ["--host", LIVE_HOST, "--maintenance-schedule", "off"];

export async function succeed(args: string[]): Promise<void> {
  const { code, stderr } = await runCli(args);
  expect(code, stderr).toBe(0);
}

/** The release's database on the shared server, after `proctrail migrate`. Always `close` it. */
export async function openReleasedDatabase(release: ReleaseFixtures): Promise<TestDatabase> {
  const database = await createTestDatabase({ migrated: false });
  await withSession(database.url, async (session) => {
    for (const statement of release.database) await session.query(statement);
  });
  await succeed(["migrate", "--database-url", database.url]);
  return database;
}

/** The release answered at once. After an hour of silence, it too takes a process's last sighting for its end. */
function asOfNow(answer: SqlAnswer, { views }: Answers): SqlAnswer {
  if (answer.source !== "processes") return answer;
  const hosts = views.find(({ source }) => source === "hosts")!.rows;
  const isSilent = (host: string) =>
    Date.parse(hosts.find((row) => row.host === host)!.received_at) < Date.now() - HOUR_MS;
  const rows = answer.rows.map((row) =>
    row.ended_at === null && isSilent(row.host) ? { ...row, ended_at: row.last_seen_at, end_is_estimated: true } : row,
  );
  return { ...answer, rows };
}

async function compare(readerUrl: string, answers: SqlAnswer[], precision: Precision): Promise<string[]> {
  expect(answers).not.toEqual([]);
  return withSession(readerUrl, async (session) => {
    const lines: string[] = [];
    for (const { source, columns, rows } of answers) {
      const found = await selectRows(session, source, columns).then(
        (actual) => differences(sortRows(rows), sortRows(actual.filter(({ host }) => host !== LIVE_HOST)), precision),
        (error) => [error.message],
      );
      lines.push(...found.slice(0, LINES_PER_ANSWER).map((line) => `${source}: ${line.trim()}`));
    }
    return lines;
  });
}

export function compareViews(readerUrl: string, { answers }: ReleaseFixtures): Promise<string[]> {
  const views = answers.views.map((view) => asOfNow(view, answers));
  return compare(readerUrl, views, "exact");
}

export function compareFunctions(readerUrl: string, { answers }: ReleaseFixtures): Promise<string[]> {
  return compare(readerUrl, answers.functions, "rounded");
}

/** After `maintain --pack-all`: samples and events as before, and the rest as after the release's own packing. */
export async function comparePackedViews(readerUrl: string, { answers }: ReleaseFixtures): Promise<string[]> {
  const changed = answers.packedViews.map((view) => asOfNow(view, answers));
  const unchanged = answers.views.filter((view) => !changed.some(({ source }) => source === view.source));
  return [...(await compare(readerUrl, unchanged, "exact")), ...(await compare(readerUrl, changed, "rounded"))];
}

/** `received_at` is the time of this delivery, and a process's `last_seen_at` lags until the next packing. */
export function compareDeliveredViews(readerUrl: string, { answers }: ReleaseFixtures): Promise<string[]> {
  const views = answers.deliveredViews.map(({ source, columns, rows }) => {
    const varying = source.startsWith("processes ") ? "last_seen_at" : "received_at";
    const without = ({ [varying]: _, ...rest }: Row) => rest;
    return { source, columns: columns.filter((column) => column !== varying), rows: rows.map(without) };
  });
  return compare(readerUrl, views, "exact");
}
