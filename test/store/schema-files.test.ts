import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { columnName } from "../../collector/model/fields.js";
import { DUMP, dumpSchema, MANUAL, sqlType, withColumnTables } from "../../scripts/schema-files.js";
import { testDatabase } from "../support/postgres.js";
import { ALL_SERIES, openStore } from "./store-fixture.js";

const STALE = "Run: npx tsx scripts/schema-files.ts";
const manual = readFileSync(MANUAL, "utf8");

test("the SQL catalogue and the public views follow the model, field for field", async () => {
  const { db } = await testDatabase();
  const series = await db.query<any>("SELECT series || '_samples' AS view FROM proctrail.series");
  expect(series.map(({ view }) => view).sort()).toEqual(ALL_SERIES.map(([, { view }]) => view).sort());
  for (const [, { view, keys, fields }] of ALL_SERIES) {
    const catalogue = await db.query(
      `SELECT name, unit, merge, peak_of FROM proctrail.series_fields WHERE series || '_samples' = $1 ORDER BY position`,
      [view],
    );
    expect(catalogue.map((row) => Object.values(row))).toEqual([
      ...Object.entries(keys).map(([name, kind]) => [columnName(name), kind, "key", null]),
      ...Object.entries<any>(fields).map(([name, f]) => [
        columnName(name),
        f.unit,
        f.merge,
        f.of ? columnName(f.of) : null,
      ]),
    ]);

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
