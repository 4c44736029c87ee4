import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inject, onTestFinished } from "vitest";
import { findFreePort } from "../../collector/postgres/embedded/launch.js";
import {
  changeUrl,
  createDatabase,
  PostgresServer,
  prepareDatabase,
  queryOnce,
  type TestDatabase,
  waitUntil,
} from "./postgres-server.js";

export type { TestDatabase };

const TEMPLATE = "proctrail_template";
const SETTINGS = { max_connections: 200, max_locks_per_transaction: 256, full_page_writes: "off", jit: "off" };

async function startSharedServer(directory: string): Promise<string> {
  let url = inject("postgresContainerUrl");
  if (url === null) {
    const server = new PostgresServer(directory, await findFreePort(), SETTINGS);
    await server.initialize();
    await server.start({ outliveProcess: true });
    url = server.url;
  }
  await queryOnce(url, `CREATE DATABASE ${TEMPLATE}`);
  await prepareDatabase(changeUrl(url, { database: TEMPLATE }));
  return url;
}

/** The first worker to ask starts the server, and leaves the outcome in a file for the others. */
async function sharedServerUrl(): Promise<string> {
  const directory = inject("postgresDirectory");
  const outcomeFile = join(directory, "outcome.json");
  let first = true;
  try {
    mkdirSync(join(directory, "claimed"));
  } catch {
    first = false;
  }
  if (first) {
    const outcome = await startSharedServer(directory).then(
      (url) => ({ url }),
      (error) => ({ failure: error.stack }),
    );
    writeFileSync(`${outcomeFile}.new`, JSON.stringify(outcome));
    renameSync(`${outcomeFile}.new`, outcomeFile);
  }
  await waitUntil("the shared Postgres is up", () => existsSync(outcomeFile));
  const { url, failure } = JSON.parse(readFileSync(outcomeFile, "utf8"));
  if (failure) throw new Error(`the shared Postgres could not be prepared: ${failure}`);
  return url;
}

/**
 * A private database on the run's shared server, for `beforeAll`; `close` it afterwards. Roles are shared by all:
 * give any that a test creates a random name, and leave the `proctrail_*` ones as they are.
 */
export async function createTestDatabase({ migrated = true } = {}): Promise<TestDatabase> {
  return createDatabase(await sharedServerUrl(), migrated ? TEMPLATE : "template0");
}

/** The same inside a test, closed when the test ends. */
export async function testDatabase(options?: { migrated?: boolean }): Promise<TestDatabase> {
  const database = await createTestDatabase(options);
  onTestFinished(() => database.close());
  return database;
}
