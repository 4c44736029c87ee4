import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { estimated, level, peak, rate, type Series, text } from "../../collector/model/fields.js";
import { APP_SERIES } from "../../collector/model/series/app.js";
import { BEAM_PROCESS_SERIES } from "../../collector/model/series/runtime.js";
import { listMigrations, readDefinitions } from "../../collector/store/schema/files.js";
import { allMigrations, GENERATED, generatedFiles } from "../../scripts/generate-sql.js";
import { CATALOGUE, seriesColumns } from "../../scripts/sql/catalogue.js";
import { nextMigration } from "../../scripts/sql/migration.js";
import { seriesQueries } from "../../scripts/sql/queries.js";
import { scratchDirectory } from "../support/workloads.js";
import { changedSchema } from "./changed-schema.js";

const STALE = "Run: make generate";
const withApp = (changes: Partial<Series>) =>
  CATALOGUE.map((series) => (series.name === "app" ? seriesColumns({ ...APP_SERIES, ...changes }) : series));
const withAppFields = (fields: Series["fields"]) => withApp({ fields: { ...APP_SERIES.fields, ...fields } });

test("the generated SQL is up to date, and the migrations store the whole catalogue", () => {
  const committed = readdirSync(GENERATED).map((name) => [name, readFileSync(new URL(name, GENERATED), "utf8")]);
  expect(Object.fromEntries(committed), STALE).toEqual(generatedFiles());
  expect(nextMigration(CATALOGUE, allMigrations()), STALE).toBeNull();
});

test("a new field gets one migration, which adds only its own columns", () => {
  const catalogue = withAppFields({ addedCount: level("count", "") });
  const { title, text } = nextMigration(catalogue, allMigrations())!;
  expect(title).toBe("add_app_fields");
  expect(text.match(/ADD (ATTRIBUTE )?\w+ \w+/g)).toEqual([
    "ADD ATTRIBUTE added_count bigint",
    "ADD added_count bigint",
    "ADD added_count_bits varbit",
    "ADD added_count real",
  ]);
  expect(nextMigration(catalogue, allMigrations() + text)).toBeNull();
});

const { fdCount: _, ...withoutFdCount } = APP_SERIES.fields;
const fewerDescriptors = estimated(level("count", ""), { minus: ["threadCount"] });
test.each([
  ["a field in the middle", () => withApp({ fields: { first: text(""), ...APP_SERIES.fields } }), "app.cpu_cores"],
  ["a removed field", () => withApp({ fields: withoutFdCount }), "app.fd_count"],
  ["another unit", () => withAppFields({ fdCount: level("share", "") }), "app.fd_count"],
  ["another merge rule", () => withAppFields({ fdCount: rate("count", "") }), "app.fd_count"],
  ["another estimate", () => withAppFields({ fdCount: fewerDescriptors }), "app.fd_count"],
  ["another key", () => withApp({ keys: { app: "text", part: "text" } }), "app.cpu_cores"],
  ["other rollups", () => withApp({ fineRollupS: 600 }), "app: rollups of 300"],
  ["a removed series", () => CATALOGUE.filter(({ name }) => name !== "app"), "app: rollups of 300"],
])("%s is refused, since stored samples would be misread", (_, catalogue, named) => {
  expect(() => nextMigration(catalogue(), allMigrations())).toThrow(`The migrations store "${named}`);
});

test.each([
  [{ peakLost: peak("cores", "lost") }, /peak_lost refers to lost/],
  [{ peakCount: peak("count", "cpuCores") }, /peak_count refers to cpuCores/],
  [{ id: level("count", "") }, /app_samples.id has a name that/],
  [{ fdCount: fewerDescriptors, b: estimated(level("count", ""), { minus: ["fdCount"] }) }, /itself an estimate/],
])("a field that cannot work is refused by name: %#", (fields, message) => {
  expect(() => withAppFields(fields)).toThrow(message);
});

test("a new column of a top comes after all that it had", () => {
  const fields = { ...BEAM_PROCESS_SERIES.fields, added: text("") };
  const columnsOf = (series: Series) =>
    /RETURNS TABLE \(([^)]*)\)/.exec(seriesQueries(seriesColumns(series)).at(-1)!)![1]!.split(/,\s+/);
  expect(columnsOf({ ...BEAM_PROCESS_SERIES, fields })).toEqual([...columnsOf(BEAM_PROCESS_SERIES), "added text"]);
});

test("no name is defined twice, since `migrate` takes a second function of a name for the first one's successor", () => {
  const names = readDefinitions(listMigrations().at(-1)!).map(({ name }) => name);
  expect(names).toContain("ingest");
  expect(names.filter((name, index) => names.indexOf(name) !== index)).toEqual([]);
});

test("a table among the definitions is an error", () => {
  const { migrations } = changedSchema({}, { "definitions/time.sql": (sql) => `${sql}CREATE TABLE proctrail.t ();` });
  expect(() => readDefinitions(migrations.at(-1)!)).toThrow(/time.sql may only CREATE OR REPLACE/);
});

test("a gap in the numbers of the migrations is an error", () => {
  const directory = scratchDirectory();
  for (const name of ["0001_a.sql", "0003_c.sql"]) writeFileSync(join(directory, name), "");
  expect(() => listMigrations(directory)).toThrow(/should be named 0002_/);
});
