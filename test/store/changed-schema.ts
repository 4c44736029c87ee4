import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { listMigrations } from "../../collector/store/schema/files.js";
import { scratchDirectory } from "../support/workloads.js";

/** The options of `migrate` that make the schema of the first release. */
export const SCHEMA_10 = { migrations: listMigrations().slice(0, 10) };

/** The options of `migrate` for a copy of `from` with more migrations, by name, and with some files edited. */
export function changedSchema(
  added: Record<string, string>,
  edits: Record<string, (sql: string) => string> = {},
  from = "sql",
) {
  const root = scratchDirectory();
  cpSync(from, root, { recursive: true });
  const directory = join(root, "migrations");
  for (const [name, sql] of Object.entries(added)) {
    writeFileSync(join(directory, `${`${listMigrations(directory).length + 1}`.padStart(4, "0")}_${name}.sql`), sql);
  }
  for (const [path, edit] of Object.entries(edits)) {
    const before = readFileSync(join(root, path), "utf8");
    if (edit(before) === before) throw new Error(`the edit of ${path} changes nothing`);
    writeFileSync(join(root, path), edit(before));
  }
  return { migrations: listMigrations(directory) };
}
