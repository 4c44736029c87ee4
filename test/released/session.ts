// Asks a database the way an outside program does: through pg, with none of the product's code.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseEnv } from "node:util";
import pg from "pg";
import type { Row } from "./fixtures.js";

export type Session = pg.Client;

/** Times and numbers come in one form, whatever the server's and the environment's settings are. */
export async function withSession<Result>(url: string, work: (session: Session) => Promise<Result>): Promise<Result> {
  const options = "-c TimeZone=UTC -c DateStyle=ISO -c extra_float_digits=1 -c jit=off";
  const session = new pg.Client({ connectionString: url, options, ssl: false });
  await session.connect();
  try {
    return await work(session);
  } finally {
    await session.end();
  }
}

/** The reader's login to the embedded server, from the file that docs/postgres.md tells users to read. */
export function embeddedReaderUrl(dataDirectory: string): string {
  const file = readFileSync(join(dataDirectory, "postgres/reader.env"), "utf8");
  const { PGUSER, PGPASSWORD, PGHOST, PGPORT, PGDATABASE } = parseEnv(file) as Record<string, string>;
  return `postgres://${PGUSER}:${PGPASSWORD}@${PGHOST}:${PGPORT}/${PGDATABASE}`;
}

/** As JSON, which keeps the microseconds of a time. */
export async function selectRows(session: Session, source: string, columns: string[]): Promise<Row[]> {
  const list = columns.map((name) => pg.escapeIdentifier(name)).join(", ");
  const { rows } = await session.query(`SELECT to_json(r) AS row FROM (SELECT ${list} FROM proctrail.${source}) r`);
  return rows.map(({ row }) => row);
}

/** The names and types that `SELECT *` gives, such as `host text`. */
export async function describeColumns(session: Session, source: string): Promise<string[]> {
  const { fields } = await session.query(`SELECT * FROM proctrail.${source} LIMIT 0`);
  const { rows } = await session.query(
    "SELECT format_type(type, NULL) AS type FROM unnest($1::oid[]) WITH ORDINALITY t(type, n) ORDER BY n",
    [fields.map(({ dataTypeID }) => dataTypeID)],
  );
  return fields.map(({ name }, index) => `${name} ${rows[index].type}`);
}

/** The arguments of each function of that name, such as `max_rows integer DEFAULT 20`. */
export async function describeArguments(session: Session, name: string): Promise<string[][]> {
  const { rows } = await session.query(
    `SELECT pg_get_function_arguments(oid) AS list FROM pg_proc
     WHERE pronamespace = 'proctrail'::regnamespace AND proname = $1`,
    [name],
  );
  return rows.map(({ list }) => list.split(", ").filter((argument: string) => !argument.startsWith("OUT ")));
}
