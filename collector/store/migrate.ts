import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { DatabaseError } from "../postgres/connection/errors.js";
import type { Queryable, Session } from "../postgres/database.js";

const MIGRATIONS_DIRECTORY = fileURLToPath(new URL("../../sql/migrations", import.meta.url));
const MIN_SERVER_VERSION = 14;
/** "proctrai" in ASCII. Advisory locks share one key space with every other user of the database. */
const LOCK_KEY = "8102661160619172201";
const SLOW = { deadlineMs: 3_600_000 };

export interface Migration {
  readonly version: number;
  readonly name: string;
  readonly path: string;
}

export function listMigrations(directory = MIGRATIONS_DIRECTORY): Migration[] {
  const files = readdirSync(directory).filter((file) => file.endsWith(".sql"));
  return files.sort().map((file, index) => {
    const version = index + 1;
    if (Number(/^(\d{4})_\w+\.sql$/.exec(file)?.[1]) !== version) {
      throw new Error(`Migration ${file} should be named ${String(version).padStart(4, "0")}_name.sql`);
    }
    return { version, name: file.slice(0, -".sql".length), path: join(directory, file) };
  });
}

/** Listed once: an upgrade may replace the files under a running collector, which does not learn their schema by that. */
const OWN_MIGRATIONS = listMigrations();

export const SCHEMA_VERSION = OWN_MIGRATIONS.length;

/** The number of the last migration that was applied; 0 where there is no schema. */
export async function schemaVersion(database: Queryable): Promise<number> {
  const tables = await database.query(
    "SELECT FROM pg_catalog.pg_tables WHERE schemaname = 'proctrail' AND tablename = 'migrations'",
  );
  if (tables.length === 0) return 0;
  const [row] = await database.query<{ version: number | null }>(
    "SELECT max(version) AS version FROM proctrail.migrations",
  );
  return row?.version ?? 0;
}

function wrongVersion(found: number, wanted: number): DatabaseError {
  if (found === 0) return new DatabaseError("schema", "The database has no proctrail schema yet");
  const message = `The schema is at version ${found}, too ${found > wanted ? "new" : "old"} for this proctrail (${wanted})`;
  return new DatabaseError("schema", message, found > wanted ? { remedy: "Upgrade proctrail on this host." } : {});
}

/** Rejects unless the schema is the one that this program was written for. */
export async function requireSchema(database: Queryable, migrations = OWN_MIGRATIONS): Promise<void> {
  const found = await schemaVersion(database);
  if (found !== migrations.length) throw wrongVersion(found, migrations.length);
}

/** Runs `work` in a transaction, while no other process changes the schema or its roles. */
export function withSchemaLock<Result>(
  session: Session,
  work: (locked: Queryable) => Promise<Result>,
): Promise<Result> {
  return session.transaction(async (transaction) => {
    // A process that freezes while it holds the lock must not hold up the fleet.
    await transaction.query(
      `SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 0;
       SET LOCAL idle_in_transaction_session_timeout = '60s';
       SELECT pg_advisory_xact_lock(${LOCK_KEY}); SET LOCAL lock_timeout = '20s'`,
      undefined,
      SLOW,
    );
    return work(transaction);
  });
}

async function requireServerVersion(database: Queryable): Promise<void> {
  const [row] = await database.query<{ major: number }>(
    "SELECT current_setting('server_version_num')::int / 10000 AS major",
  );
  if (row && row.major < MIN_SERVER_VERSION) {
    const remedy = `Use Postgres ${MIN_SERVER_VERSION} or later.`;
    throw new DatabaseError("schema", `Postgres ${row.major} is too old`, { remedy });
  }
}

async function applyNext(locked: Queryable, migrations: readonly Migration[]): Promise<Migration | undefined> {
  const found = await schemaVersion(locked);
  if (found > migrations.length) throw wrongVersion(found, migrations.length);
  const migration = migrations[found];
  if (!migration) return undefined;
  const { becomeOwner, grantAccess } = await import("./roles/setup.js");
  await becomeOwner(locked);
  try {
    await locked.query(readFileSync(migration.path, "utf8"), undefined, SLOW);
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    const remedy = error.kind === "schema" || error.kind === "data" ? undefined : error.remedy;
    throw new DatabaseError("other", `Migration ${migration.name} failed: ${error.message}`, { ...error, remedy });
  }
  await locked.query("INSERT INTO proctrail.migrations (version, name) VALUES ($1, $2)", [found + 1, migration.name]);
  await grantAccess(locked);
  return migration;
}

/** Applies what is missing, each in its own transaction, and returns what this call applied. */
export async function migrate(session: Session, migrations = OWN_MIGRATIONS): Promise<Migration[]> {
  const applied: Migration[] = [];
  if ((await schemaVersion(session)) === migrations.length) return applied;
  await requireServerVersion(session);
  for (;;) {
    const migration = await withSchemaLock(session, (locked) => applyNext(locked, migrations));
    if (!migration) return applied;
    applied.push(migration);
  }
}

/** As `migrate`, but a role that may not migrate learns what is wrong with the schema, not which right it lacks. */
export async function migrateIfAllowed(session: Session, migrations = OWN_MIGRATIONS): Promise<Migration[]> {
  try {
    return await migrate(session, migrations);
  } catch (error) {
    if (!(error instanceof DatabaseError && error.kind === "denied")) throw error;
    await requireSchema(session, migrations);
    return [];
  }
}
