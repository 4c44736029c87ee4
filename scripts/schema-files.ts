// Rewrites sql/schema.sql and the column tables of docs/sql.md: npx tsx scripts/schema-files.ts
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { columnName, type Field, type Series } from "../collector/model/fields.js";
import { KEYED_SERIES, SINGLE_ROW_SERIES } from "../collector/model/tick.js";
import { PRECISIONS } from "../collector/model/units.js";
import { connect } from "../collector/postgres/connection/connect.js";
import type { Session } from "../collector/postgres/database.js";
import { migrate } from "../collector/store/migrate.js";
import { startPostgres } from "../test/support/postgres-server.js";

export const DUMP = new URL("../sql/schema.sql", import.meta.url);
export const MANUAL = new URL("../docs/sql.md", import.meta.url);
const MARKER = "<!-- The rest of this page is generated: npx tsx scripts/schema-files.ts -->";

export function sqlType({ unit }: Field): string {
  if (unit === "text") return "text";
  return PRECISIONS[unit].scale === 1 ? "bigint" : "double precision";
}

function columnTable({ view, keys, fields }: Series): string {
  const keyList = Object.keys(keys).map((key) => `\`${columnName(key)}\``);
  const rows = Object.entries(fields).map(
    ([name, field]) => `| \`${columnName(name)}\` | ${sqlType(field)} | ${field.merge} | ${field.meaning} |`,
  );
  const head = `### ${view}\n\nOne row per ${["tick", ...keyList].join(", ").replace(/, ([^,]*)$/, " and $1")}.`;
  return [head, "", "| Column | Type | Merge | Meaning |", "|---|---|---|---|", ...rows].join("\n");
}

export function withColumnTables(manual: string): string {
  const tables = Object.values<Series>({ ...SINGLE_ROW_SERIES, ...KEYED_SERIES }).map(columnTable);
  return `${manual.split(MARKER)[0]}${[MARKER, ...tables].join("\n\n")}\n`;
}

// pg_dump is not used: the embedded server has none, and its output differs between versions of Postgres.
const OBJECTS = `
  WITH relations AS (
    SELECT c.oid, c.relname, c.relkind, (
      SELECT string_agg(format(E'\\n  %s %s%s', attname, format_type(atttypid, atttypmod),
        CASE WHEN attnotnull THEN ' NOT NULL' END), ',' ORDER BY attnum)
      FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    ) AS columns
    FROM pg_class c WHERE relnamespace = 'proctrail'::regnamespace AND NOT relispartition
  )
  SELECT sql FROM (
    SELECT CASE relkind WHEN 'c' THEN 1 WHEN 'v' THEN 3 ELSE 2 END, relname::text,
      format(E'CREATE %s proctrail.%s%s (%s\\n)%s;',
        CASE relkind WHEN 'c' THEN 'TYPE' WHEN 'v' THEN 'VIEW' ELSE 'TABLE' END, relname,
        CASE relkind WHEN 'c' THEN ' AS' END, columns, ' PARTITION BY ' || pg_get_partkeydef(oid))
    FROM relations WHERE relkind IN ('c', 'r', 'p', 'v')
    UNION ALL
    SELECT 2, r.relname || ' ' || indexrelid::regclass, pg_get_indexdef(indexrelid) || ';'
    FROM pg_index JOIN relations r ON r.oid = indrelid
    UNION ALL
    SELECT 4, proname, pg_get_functiondef(oid) || ';'
    FROM pg_proc WHERE pronamespace = 'proctrail'::regnamespace AND prokind = 'f'
  ) objects(section, name, sql) ORDER BY section, name COLLATE "C"`;

/** The tables, the columns of the views, and the functions of a migrated database. */
export async function dumpSchema(database: Session): Promise<string> {
  const objects = await database.transaction(async (session) => {
    await session.query("SET LOCAL search_path = pg_catalog");
    return session.query<{ sql: string }>(OBJECTS);
  });
  const head = `-- What the migrations leave behind, for reading and for diffs; it is not meant to be run.
-- Generated: npx tsx scripts/schema-files.ts`;
  return `${[head, ...objects.map(({ sql }) => sql.replace(/ +$/gm, ""))].join("\n\n")}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(MANUAL, withColumnTables(readFileSync(MANUAL, "utf8")));
  const server = await startPostgres();
  const database = connect(server.url);
  try {
    await migrate(database);
    writeFileSync(DUMP, await dumpSchema(database));
  } finally {
    await database.close();
    await server.close();
  }
}
