// The part of record-release.ts that runs inside the namespaces, as pid 1.
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { brotliCompressSync, constants } from "node:zlib";
import type { Answers, Interface, SqlAnswer } from "../../test/released/fixtures.js";
import { embeddedReaderUrl, withSession } from "../../test/released/session.js";
import { callFunctions, describeSql, publicViews, readViews, runCommands } from "./answers.js";
import { archiveEmbedded } from "./cluster.js";
import { dumpDatabase } from "./dump.js";
import { recordHistory, SPOOLING_DIRECTORY, SPOOLING_HOST } from "./history.js";
import { describePackage, fieldPaths } from "./package.js";
import { Release, stop, waitUntil } from "./release.js";

const DATA = "/srv/data";
const SPOOL = "/srv/spool";
/** The longest that can be set. Until it has passed, maintenance leaves the recorded history alone. */
const RETENTION = "3660d";

const [commit, releaseDirectory, output] = process.argv.slice(2) as [string, string, string];
const release = new Release(resolve(releaseDirectory));

function embeddedUrl(user: string, role: "admin" | "writer"): string {
  const password = JSON.parse(readFileSync(join(DATA, "postgres/passwords.json"), "utf8"))[role];
  return Object.assign(new URL(embeddedReaderUrl(DATA)), { username: user, password }).href;
}

async function withServer<Result>(work: () => Promise<Result>): Promise<Result> {
  const holder = release.startIdleCollector(["--data-dir", DATA]);
  await waitUntil("Postgres is up", () => withSession(embeddedReaderUrl(DATA), async () => true));
  const result = await work();
  await stop(holder);
  return result;
}

/** Gives their number. A release whose ticks are smaller may need a smaller --spool-size in history.ts. */
function requireMergedTicks(views: SqlAnswer[], least: number): number {
  const rows = views.flatMap((view) => (view.source.startsWith("host_samples") ? view.rows : []));
  const count = rows.filter((row) => row.host === SPOOLING_HOST && row.interval_s > 4).length;
  if (count < least) throw new Error("An outage merged no ticks");
  return count;
}

function writeFixtures(files: Record<string, string | Buffer>): void {
  // The spool is compressed, but all of it is among the answers.
  for (const [file, content] of Object.entries(files)) {
    const found = JSON.parse(process.env.PRIVATE_NAMES ?? "[]").find((name: string) => content.includes(name));
    if (found) throw new Error(`${file} would give away ${found}`);
  }
  mkdirSync(output, { recursive: true });
  const params = { [constants.BROTLI_PARAM_LGWIN]: constants.BROTLI_MAX_WINDOW_BITS };
  for (const [file, content] of Object.entries(files)) {
    writeFileSync(join(output, file), file.endsWith(".br") ? brotliCompressSync(content, { params }) : content);
  }
  cpSync(SPOOL, join(output, "spool"), { recursive: true });
}

await release.run(["migrate", "--data-dir", DATA]);
await release.run(["maintain", "--data-dir", DATA, "--raw-retention", RETENTION, "--rollup-retention", RETENTION]);

console.log("Recording, when the clock next nears a full ten minutes");
const history = await withServer(() => recordHistory(release, DATA, embeddedUrl("proctrail_writer", "writer")));
cpSync(join(SPOOLING_DIRECTORY, "spool"), SPOOL, { recursive: true });
const embedded = archiveEmbedded(DATA);

console.log("Asking");
const { answers, sql, database } = await withServer(() =>
  withSession(embeddedReaderUrl(DATA), async (reader) => {
    const database = await dumpDatabase(release, embeddedUrl("postgres", "admin"));
    const names = await publicViews(reader);
    const rollups = names.filter((name) => name.endsWith("_rollups"));
    const views = await readViews(reader, names);
    const functions = await callFunctions(reader, history, views);
    const commands = await runCommands(release, history, embeddedReaderUrl(DATA));
    const writer = ["--database-url", embeddedUrl("proctrail_writer", "writer")];
    const doctor = JSON.parse(await release.run(["doctor", "--json", ...writer, "--data-dir", SPOOLING_DIRECTORY]));

    await release.run(["maintain", "--pack-all", "--data-dir", DATA]);
    const packedViews = await readViews(reader, [...rollups, "processes"]);

    const collector = release.startIdleCollector([...writer, "--data-dir", SPOOLING_DIRECTORY]);
    await waitUntil("the spool is empty", () => readdirSync(join(SPOOLING_DIRECTORY, "spool/postgres")).length === 0);
    await stop(collector);
    const others = names.filter((name) => !rollups.includes(name));
    const deliveredViews = await readViews(reader, others, SPOOLING_HOST);
    requireMergedTicks(deliveredViews, requireMergedTicks(views, 1) + 1);

    const answers: Answers = { views, functions, commands, doctor, packedViews, deliveredViews };
    return { answers, sql: await describeSql(reader, functions), database };
  }),
);
const { routes, metrics, sinkTicks } = history;
const tickFields = fieldPaths(sinkTicks);
const offered: Interface = { commit, ...(await describePackage(release)), tickFields, routes, metrics, ...sql };

console.log("Compressing");
writeFixtures({
  "interface.json": `${JSON.stringify(offered, null, 2)}\n`,
  "answers.json.br": JSON.stringify(answers),
  "database.json.br": JSON.stringify(database),
  "embedded.tar.br": embedded,
});
console.log(`Wrote ${output}`);
