import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "../../collector/postgres/connection/connect.js";
import {
  listMigrations,
  migrate,
  migrateIfAllowed,
  requireSchema,
  schemaVersion,
} from "../../collector/store/migrate.js";
import { testDatabase } from "../support/postgres.js";
import { lacksPgBouncer, startPgBouncer } from "../support/postgres-pooler.js";

function migrationsOf(files: Record<string, string>) {
  const directory = mkdtempSync(join(tmpdir(), "proctrail-migrations-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  for (const [name, sql] of Object.entries(files)) writeFileSync(join(directory, name), sql);
  return listMigrations(directory);
}

function open(url: string) {
  const database = connect(url);
  onTestFinished(() => database.close());
  return database;
}

async function expectEachAppliedOnce(url: string) {
  const applied = await Promise.all(Array.from({ length: 6 }, () => migrate(open(url))));
  const names = applied.flat().map(({ name }) => name);
  expect(names.sort()).toEqual(listMigrations().map(({ name }) => name));
}

test("collectors that start at once apply each migration once, whatever the default isolation", async () => {
  const { db, url, name } = await testDatabase({ migrated: false });
  await db.query(`ALTER DATABASE ${name} SET default_transaction_isolation = serializable`);
  await expectEachAppliedOnce(url);
  expect(await migrate(db)).toEqual([]);
});

test("so they do behind PgBouncer", async (context) => {
  context.skip(lacksPgBouncer, "pgbouncer is not installed");
  const { url } = await testDatabase({ migrated: false });
  const pooler = await startPgBouncer(url);
  onTestFinished(() => pooler.close());
  await expectEachAppliedOnce(pooler.through(url));
  const stranger = open(pooler.through(url).replace("postgres:hush", "postgres:wrong"));
  await expect(stranger.query("SELECT")).rejects.toMatchObject({ kind: "denied" });
});

test("a migration that fails leaves nothing of itself, and the session as it was", async () => {
  const { db } = await testDatabase({ migrated: false });
  const files = { "0001_one.sql": "CREATE TABLE one ()", "0002_two.sql": "CREATE TABLE two (); SELECT 1 / 0" };
  await expect(migrate(db, migrationsOf(files))).rejects.toMatchObject({
    kind: "other",
    message: "Migration 0002_two failed: division by zero",
  });
  expect(await schemaVersion(db)).toBe(1);
  expect(await db.query("SELECT to_regclass('proctrail.two') AS two, current_user AS role")).toEqual([
    { two: null, role: "postgres" },
  ]);
  expect(await migrate(db, migrationsOf({ ...files, "0002_two.sql": "CREATE TABLE two ()" }))).toHaveLength(1);
});

test("a schema that is too new is refused", async () => {
  const { db, writerUrl } = await testDatabase();
  await db.query("INSERT INTO proctrail.migrations SELECT max(version) + 1, 'future' FROM proctrail.migrations");
  const refusal = {
    kind: "schema",
    message: expect.stringMatching(/too new/),
    remedy: expect.stringMatching(/Upgrade/),
  };
  await expect(migrate(db)).rejects.toMatchObject(refusal);
  await expect(requireSchema(db)).rejects.toMatchObject(refusal);
  await expect(migrateIfAllowed(open(writerUrl))).rejects.toMatchObject(refusal);
});

test("a role that may not migrate is told what is wrong with the schema", async () => {
  const { db, writerUrl } = await testDatabase({ migrated: false });
  const writer = open(writerUrl);
  const remedy = expect.stringContaining("proctrail migrate");
  await expect(migrateIfAllowed(writer)).rejects.toMatchObject({
    message: expect.stringMatching(/no proctrail schema/),
    remedy,
  });
  await migrate(db, listMigrations().slice(0, 1));
  await expect(migrateIfAllowed(writer)).rejects.toMatchObject({ message: expect.stringMatching(/too old/), remedy });
  await migrate(db);
  expect(await migrateIfAllowed(writer)).toEqual([]);
});

test("a gap in the numbers of the migrations is an error", () => {
  expect(() => migrationsOf({ "0001_a.sql": "", "0003_c.sql": "" })).toThrow(/should be named 0002_/);
});
