// What a migration does with the views, grants and objects of users.
import { expect, test } from "vitest";
import { migrate } from "../../collector/store/migrate.js";
import { readSchemaState, SCHEMA_VERSION } from "../../collector/store/schema/version.js";
import { changedSchema, SCHEMA_10 } from "../store/changed-schema.js";
import { openStore, tickAt } from "../store/store-fixture.js";
import { runCli } from "../support/cli.js";
import { testDatabase } from "../support/postgres.js";
import { appSample } from "../support/ticks.js";

const TOPS = "SELECT proname FROM pg_proc WHERE proname ~ '^top_apps' ORDER BY 1";
const withParameter = (sql: string) =>
  sql
    .replace("max_rows integer DEFAULT 20)", "max_rows integer DEFAULT 20, but text DEFAULT '')")
    .replace("ORDER BY 1 LIMIT", "WHERE s.app <> but ORDER BY 1 LIMIT");
const withColumn = (sql: string) =>
  withParameter(sql)
    .replace("RETURNS TABLE (rank bigint,", "RETURNS TABLE (rank bigint, seven integer,")
    .replace("NULLS LAST, s.host, s.app),", "NULLS LAST, s.host, s.app), 7,");

test("a view on a function outlives two changes of that function, whose old forms go when the view does", async () => {
  const { db, writer, read } = await openStore();
  await writer.write([tickAt(1, { appSamples: ["a", "b"].map((app) => appSample({ app, cpuCores: 1 })) })]);
  await db.query("CREATE VIEW public.mine AS SELECT * FROM proctrail.top_apps(NULL, NULL, NULL)");
  const before = await db.query("SELECT * FROM mine");
  expect(before).toHaveLength(2);

  await migrate(db, changedSchema({ one: "" }, { "generated/app.sql": withParameter }));
  expect(await read("SELECT app FROM proctrail.top_apps(NULL, NULL, NULL)")).toHaveLength(2);
  expect(await read("SELECT app FROM proctrail.top_apps(NULL, NULL, NULL, but => 'a')")).toEqual([{ app: "b" }]);
  await migrate(db, changedSchema({ one: "", two: "" }, { "generated/app.sql": withColumn }));
  expect(await read("SELECT DISTINCT seven FROM proctrail.top_apps(NULL, NULL, NULL)")).toEqual([{ seven: 7 }]);
  expect(await db.query("SELECT * FROM mine")).toEqual(before);
  expect(await db.query(TOPS)).toEqual([{ proname: "top_apps" }, { proname: `top_apps_v${SCHEMA_VERSION}` }]);

  await db.query("DROP VIEW mine");
  await migrate(db, changedSchema({ one: "", two: "", three: "" }, { "generated/app.sql": withColumn }));
  expect(await db.query(TOPS)).toEqual([{ proname: "top_apps" }]);
});

test("PUBLIC keeps its grants on public views and functions, and none on the rest", async () => {
  const { db, url } = await testDatabase({ migrated: false });
  await migrate(db, SCHEMA_10);
  await db.query(`GRANT ALL ON SCHEMA proctrail TO PUBLIC;
    GRANT SELECT ON proctrail.hosts, proctrail.hot_ticks TO PUBLIC;
    GRANT EXECUTE ON FUNCTION proctrail.top_apps, proctrail.ingest TO PUBLIC`);
  await migrate(db, changedSchema({ one: "" }, { "generated/app.sql": withColumn }));
  expect(await runCli(["migrate", "--database-url", url])).toMatchObject({ code: 0 });
  const granted = await db.query<any>(`
    SELECT name || ' ' || privilege_type AS grant FROM (
      SELECT relname, relacl FROM pg_class WHERE relnamespace = 'proctrail'::regnamespace
      UNION ALL SELECT proname, coalesce(proacl, acldefault('f', proowner)) FROM pg_proc WHERE pronamespace = 'proctrail'::regnamespace
      UNION ALL SELECT nspname, nspacl FROM pg_namespace WHERE nspname = 'proctrail'
    ) objects(name, acl), aclexplode(acl) WHERE grantee = 0 ORDER BY 1`);
  expect(granted.map((row) => row.grant)).toEqual(["hosts SELECT", "proctrail USAGE", "top_apps EXECUTE"]);
});

test("objects that a user has put into the schema are left as they are", async () => {
  const { db } = await testDatabase({ migrated: false });
  await migrate(db, SCHEMA_10);
  await db.query(`CREATE VIEW proctrail.mine AS SELECT * FROM proctrail.hosts;
    CREATE FUNCTION proctrail.top_apps(only_mine boolean) RETURNS text LANGUAGE sql AS 'SELECT ''mine''';
    CREATE FUNCTION proctrail.top_apps_v1() RETURNS text LANGUAGE sql AS 'SELECT ''mine too'''`);
  await migrate(db);
  expect(
    await db.query(
      "SELECT proctrail.top_apps(true), proctrail.top_apps_v1() FROM (SELECT count(*) FROM proctrail.mine) m",
    ),
  ).toEqual([{ top_apps: "mine", top_apps_v1: "mine too" }]);
});

test.each([
  [
    "a view on a private table",
    "CREATE VIEW public.my_fields AS SELECT * FROM proctrail.series_fields",
    /view public.my_fields depends on/,
    /Drop the object/,
  ],
  [
    "a table with the name of a new view",
    "CREATE TABLE proctrail.novelties ()",
    /view proctrail.novelties/,
    /rename it/,
  ],
])("%s is named, and nothing is changed", async (_, sql, message, remedy) => {
  const { db } = await testDatabase({ migrated: false });
  await migrate(db, SCHEMA_10);
  await db.query(sql);
  const withView = (text: string) => `${text}CREATE OR REPLACE VIEW proctrail.novelties AS SELECT 1;`;
  const failure = await migrate(db, changedSchema({}, { "definitions/records.sql": withView })).catch((error) => error);
  expect(failure).toMatchObject({ message: expect.stringMatching(message), remedy: expect.stringMatching(remedy) });
  expect(await readSchemaState(db)).toMatchObject({ version: 10 });
});
