// What each release offered without a database. This build may offer more.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { runCli } from "../support/cli.js";
import { scratchDirectory } from "../support/workloads.js";
import { definitionsChecksum, releases } from "./fixtures.js";
import { readUsage } from "./usage.js";

const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));
const MANIFEST = JSON.parse(readFileSync(join(REPOSITORY, "package.json"), "utf8"));
/** Every command reads all variables and keys. This one needs no database, and ends at once. */
const BRIEF_COMMAND = ["demo", "--only", "demo-flat", "--duration", "100ms"];

/** A project that has this package installed. */
function userProject(): string {
  const directory = scratchDirectory();
  mkdirSync(join(directory, "node_modules"));
  symlinkSync(REPOSITORY, join(directory, "node_modules/proctrail"));
  return directory;
}

/** Whether `files` in package.json has the path or one of its parents. */
function isShipped(path: string): boolean {
  const matches = (entry: string) =>
    new RegExp(`^${entry.replaceAll(".", "\\.").replaceAll("*", "[^/]*")}(/|$)`).test(path);
  const entries: string[] = MANIFEST.files;
  const last = entries.findLast((entry) => matches(entry.replace(/^!|\/$/g, "")));
  return last !== undefined && !last.startsWith("!") && existsSync(join(REPOSITORY, path));
}

test("the first release is among the fixtures", () => {
  expect(releases().map(({ name }) => name)).toContain("a496aad");
});

describe.for(releases())("the interface of $name", ({ interface: released }) => {
  test("no released migration is edited, renamed or removed", () => {
    const checksums = Object.keys(released.migrations).map((file) => {
      const path = join(REPOSITORY, "sql/migrations", file);
      return [file, existsSync(path) ? createHash("sha256").update(readFileSync(path)).digest("hex") : "missing"];
    });
    expect(Object.fromEntries(checksums), "Restore the file, and add a new migration").toEqual(released.migrations);
  });

  test("views and functions change only together with a new migration", () => {
    const hasChanged = definitionsChecksum(REPOSITORY) !== released.definitions;
    const least = Object.keys(released.migrations).length + Number(hasChanged);
    const advice = "Add a migration, if only an empty one, or collectors will not apply the change";
    expect(readdirSync(join(REPOSITORY, "sql/migrations")).length, advice).toBeGreaterThanOrEqual(least);
  });

  test.concurrent.for(Object.entries(released.commands))(
    "%s keeps its operands, flags and choices",
    async ([name, usage], { expect }) => {
      const actual = readUsage((await runCli([name, "--help"])).stdout);
      expect(usage.filter((item) => !actual.includes(item))).toEqual([]);
    },
  );

  test("switches keep their --no- form, which --help leaves out", async () => {
    const switches = Object.keys(released.keys).filter((key) => released.keys[key] === "yes");
    // The error names the first flag that is unknown.
    const { stderr } = await runCli(["run", ...switches.map((key) => `--no-${key}`), "--zzzzzz"]);
    expect(stderr).toContain("--zzzzzz");
  });

  test("options keep their variables and YAML keys", async () => {
    const file = join(scratchDirectory(), "proctrail.yaml");
    const lines = Object.entries(released.keys).map(
      ([key, value]) => `${key}: ${value.startsWith("{") ? value : `'${value}'`}\n`,
    );
    writeFileSync(file, lines.join(""));
    // An unknown key is an error. An unknown variable only gets a warning, as the one that is added here shows.
    const [fromFile, fromVariables] = await Promise.all([
      runCli(BRIEF_COMMAND, { env: { PROCTRAIL_CONFIG: file } }),
      runCli(BRIEF_COMMAND, { env: { ...released.variables, PROCTRAIL_ZZZZZZ: "1" } }),
    ]);
    expect(fromFile.code, fromFile.stderr).toBe(0);
    expect(fromFile.stderr).not.toContain("PROCTRAIL_CONFIG");
    expect(fromVariables.code, fromVariables.stderr).toBe(0);
    expect([...new Set(fromVariables.stderr.match(/PROCTRAIL_\w+/g))]).toEqual(["PROCTRAIL_ZZZZZZ"]);
  });

  test("the package keeps its bin, and ships the files that the docs name", () => {
    expect(MANIFEST.bin).toMatchObject(released.bin);
    expect([...Object.values(released.bin), ...released.shippedPaths].filter((path) => !isShipped(path))).toEqual([]);
  });

  test("the package keeps its exports", () => {
    const cwd = userProject();
    const script = Object.entries(released.exports).map(([specifier, { values }]) =>
      values.length > 0 ? `import { ${values} } from "${specifier}";` : `import.meta.resolve("${specifier}");`,
    );
    writeFileSync(join(cwd, "user.mjs"), script.join("\n"));
    const { status, stderr } = spawnSync(process.execPath, ["user.mjs"], { cwd, encoding: "utf8" });
    expect(status, stderr).toBe(0);
  });

  test("the package keeps its types, and a tick its fields", () => {
    const cwd = userProject();
    const imports = Object.entries(released.exports).flatMap(([specifier, { values, types }]) =>
      [...values, ...types].map((name) => `import type { ${name} } from "${specifier}";`),
    );
    const fields = released.tickFields.map((path) => `tick.${path.replaceAll("[]", "[0]")};`);
    writeFileSync(join(cwd, "user.mts"), [...imports, "declare const tick: Tick;", ...fields].join("\n"));
    const compilerOptions = { module: "NodeNext", strict: true, noEmit: true, skipLibCheck: true, types: [] };
    writeFileSync(join(cwd, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["user.mts"] }));
    const compiler = join(REPOSITORY, "node_modules/typescript/bin/tsc");
    const { status, stdout } = spawnSync(process.execPath, [compiler, "-p", "."], { cwd, encoding: "utf8" });
    expect(status, stdout).toBe(0);
  });
});
