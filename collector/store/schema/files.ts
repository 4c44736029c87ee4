import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { ProctrailError } from "../../model/errors.js";

const MIGRATIONS_DIRECTORY = fileURLToPath(new URL("../../../sql/migrations", import.meta.url));
/** Beside the migrations. Views are made in this order, and within a folder by file name. */
const DEFINITION_FOLDERS = ["generated", "definitions"];
const DEFINITION = /^CREATE OR REPLACE (FUNCTION|AGGREGATE|VIEW) proctrail\.(\w+)/;

/** A file of sql/migrations: a change of tables, types or data, applied once. */
export interface Migration {
  readonly version: number;
  readonly name: string;
  readonly path: string;
}

/** A view or function as it should be now. All are applied again after any migration. */
export interface Definition {
  readonly kind: "FUNCTION" | "AGGREGATE" | "VIEW";
  readonly name: string;
  readonly sql: string;
}

function sqlFiles(directory: string): string[] {
  return readdirSync(directory)
    .filter((file) => file.endsWith(".sql"))
    .sort();
}

export function listMigrations(directory = MIGRATIONS_DIRECTORY): Migration[] {
  return sqlFiles(directory).map((file, index) => {
    const version = index + 1;
    if (Number(/^(\d{4})_\w+\.sql$/.exec(file)?.[1]) !== version) {
      throw new Error(`Migration ${file} should be named ${String(version).padStart(4, "0")}_name.sql`);
    }
    return { version, name: file.slice(0, -".sql".length), path: join(directory, file) };
  });
}

/** Listed once: an upgrade may replace the files under a running collector, which does not learn their schema by that. */
export const OWN_MIGRATIONS = listMigrations();

function parseDefinitions(path: string): Definition[] {
  const [, ...statements] = `\n${readFileSync(path, "utf8").replaceAll("\r\n", "\n")}`.split(/^(?=CREATE )/m);
  return statements.map((sql) => {
    const [, kind, name] = DEFINITION.exec(sql) ?? [];
    if (!name) throw new Error(`${path} may only CREATE OR REPLACE views and functions: ${sql.split("\n")[0]}`);
    return { kind: kind as Definition["kind"], name, sql };
  });
}

/** The definitions that go with the last migration of a package: functions first, since views call them. */
export function readDefinitions(last: Migration): Definition[] {
  const migrations = dirname(last.path);
  if (listMigrations(migrations).at(-1)?.name !== last.name) {
    throw new ProctrailError("Another version of proctrail has been installed over this one", "Restart proctrail.");
  }
  return DEFINITION_FOLDERS.map((folder) => join(migrations, "..", folder))
    .flatMap((directory) => sqlFiles(directory).flatMap((file) => parseDefinitions(join(directory, file))))
    .sort((a, b) => Number(a.kind === "VIEW") - Number(b.kind === "VIEW"));
}

export async function checksumOf(definitions: readonly Definition[]): Promise<string> {
  return Buffer.from(await crypto.subtle.digest("SHA-256", Buffer.from(JSON.stringify(definitions)))).toString("hex");
}
