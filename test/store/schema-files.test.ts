import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { columnName } from "../../collector/model/fields.js";
import { ALL_SERIES } from "../../collector/model/tick.js";
import { DUMP, dumpSchema, MANUAL, sqlType, withColumnTables } from "../../scripts/schema-files.js";
import { CATALOGUE } from "../../scripts/sql/catalogue.js";
import { nextMigration } from "../../scripts/sql/migration.js";
import { testDatabase } from "../support/postgres.js";
import { openStore } from "./store-fixture.js";

const STALE = "Run: make generate";
const manual = readFileSync(MANUAL, "utf8");

test("the public views follow the catalogue, field for field", async () => {
  const { db } = await testDatabase();
  for (const [, { view, keys, fields }] of ALL_SERIES) {
    const columns = await db.query<any>(
      "SELECT attname, format_type(atttypid, NULL) AS type FROM pg_attribute WHERE attrelid = $1::regclass ORDER BY attnum",
      [`proctrail.${view}`],
    );
    expect(columns.map(({ attname, type }) => `${attname} ${type}`)).toEqual([
      "host text",
      "ts timestamp with time zone",
      "interval_s double precision",
      ...Object.entries(keys).map(([name, kind]) => `${columnName(name)} ${kind === "id" ? "bigint" : "text"}`),
      ...("processId" in keys ? ["pid integer", "name text"] : []),
      ...(view === "process_samples" ? ["app text"] : []),
      ...Object.entries(fields).map(([name, field]) => `${columnName(name)} ${sqlType(field)}`),
    ]);
  }
});

test("the schema dump and the manual's column tables are up to date", async () => {
  const { db } = await testDatabase();
  expect(readFileSync(DUMP, "utf8"), STALE).toBe(await dumpSchema(db));
  expect(manual, STALE).toBe(withColumnTables(manual));
});

test("the manual's examples run as the reader", async () => {
  const { read } = await openStore();
  const examples = [...manual.matchAll(/```sql\n(.*?)```/gs)].map(([, sql]) => sql!);
  expect(examples.length).toBeGreaterThan(2);
  for (const sql of examples) await read(sql);
});

test("a generated series has the same tables as one that the first release made", async () => {
  const { db } = await testDatabase();
  const copies = CATALOGUE.map((series) => ({ ...series, name: `copy_${series.name}` }));
  await db.query(nextMigration(copies, "")!.text);
  const describeTables = (prefix: string) =>
    db.query<any>(
      `SELECT substr(relname, length($1) + 1) AS relation, attname, format_type(atttypid, NULL) AS type, attnotnull,
         attstorage, nullif(attstattarget, -1) AS statistics
       FROM pg_class c JOIN pg_attribute a ON attrelid = c.oid AND attnum > 0, unnest($2::text[]) view
       WHERE relnamespace = 'proctrail'::regnamespace
         AND relname ~ ('^' || $1 || replace(view, '_samples', '') || '_(row|chunks|chunks_block|rollup_records(_ts)?)$')
       ORDER BY 1, 2`,
      [prefix, ALL_SERIES.map(([, { view }]) => view)],
    );
  const released = await describeTables("");
  expect(released.length).toBeGreaterThan(500);
  expect(await describeTables("copy_")).toEqual(released);
});
