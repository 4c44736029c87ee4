// Turns a database into statements that any Postgres from 14 on can run. pg_dump's output fits only newer servers.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Statement } from "../../test/released/fixtures.js";
import { type Session, withSession } from "../../test/released/session.js";
import type { Release } from "./release.js";

/** All that the release's own `migrate` sends to an empty database. */
async function schemaStatements(release: Release, session: Session): Promise<Statement[]> {
  const statements: Statement[] = [];
  const database = {
    async query(text: string, values?: unknown[]) {
      statements.push({ text, values });
      return [await session.query(text, values)].flat().at(-1)?.rows;
    },
    async transaction(work: (transaction: unknown) => Promise<unknown>) {
      await database.query("BEGIN");
      const result = await work(database);
      await database.query("COMMIT");
      return result;
    },
  };
  const { migrate } = await import(pathToFileURL(join(release.directory, "dist/store/migrate.js")).href);
  await migrate(database);
  return statements;
}

const PARTITIONS_AND_SEQUENCES = `
  SELECT format(
    'CREATE TABLE %1$s (LIKE %2$s INCLUDING STORAGE) %3$s; ALTER TABLE %1$s OWNER TO %4$s;
     ALTER TABLE %2$s ATTACH PARTITION %1$s %5$s',
    c.oid::regclass, i.inhparent::regclass, 'WITH (' || array_to_string(c.reloptions, ', ') || ')',
    c.relowner::regrole, pg_get_expr(c.relpartbound, c.oid)) AS text
  FROM pg_class c JOIN pg_inherits i ON i.inhrelid = c.oid
  WHERE c.relnamespace = 'proctrail'::regnamespace AND c.relkind = 'r'
  UNION ALL
  SELECT format('SELECT setval(%L, %s)', 'proctrail.' || sequencename, last_value)
  FROM pg_sequences WHERE schemaname = 'proctrail' AND last_value IS NOT NULL`;

async function contentStatements(session: Session): Promise<Statement[]> {
  const statements: Statement[] = (await session.query(PARTITIONS_AND_SEQUENCES)).rows;
  // This turns foreign keys off, so that the order of the tables does not matter.
  statements.push({ text: "SET session_replication_role = replica" });
  const tables = await session.query(
    "SELECT oid::regclass AS name FROM pg_class WHERE relnamespace = 'proctrail'::regnamespace AND relkind = 'r'",
  );
  for (const { name } of tables.rows) {
    const { rows } = await session.query(`SELECT whole_row::text AS literal FROM ${name} whole_row`);
    statements.push(
      { text: `DELETE FROM ${name}` },
      {
        text: `INSERT INTO ${name} OVERRIDING SYSTEM VALUE SELECT * FROM unnest($1::${name}[])`,
        values: [rows.map(({ literal }) => literal)],
      },
    );
  }
  return statements;
}

export function dumpDatabase(release: Release, adminUrl: string): Promise<Statement[]> {
  return withSession(adminUrl, async (session) => {
    await session.query("CREATE DATABASE empty");
    const schema = await withSession(new URL("/empty", adminUrl).href, (empty) => schemaStatements(release, empty));
    return [...schema, ...(await contentStatements(session))];
  });
}
