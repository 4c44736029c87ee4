// Which test files `make check` runs. A file is quick unless it, or a helper under test/ that it imports,
//   - imports test/support/postgres.ts, postgres-server.ts or postgres-pooler.ts, or
//   - has a line `// Slow: <why>`.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";

const SERVER_HELPER = /\/support\/postgres(-server|-pooler)?\.ts$/;
const SLOW_MARK = /^\/\/ Slow: \S/m;
/** Leaves out `import type`, which loads nothing. */
const RELATIVE_IMPORT = /^(?:import|export) (?!type )(?:[^";]* from )?"(\.[^"]*)\.js";/gm;

function isSlow(file: string, testDirectory: string, seen = new Set<string>()): boolean {
  if (seen.has(file) || !file.startsWith(testDirectory + sep) || !existsSync(file)) return false;
  seen.add(file);
  const source = readFileSync(file, "utf8");
  if (SERVER_HELPER.test(file) || SLOW_MARK.test(source)) return true;
  const imported = [...source.matchAll(RELATIVE_IMPORT)].map(([, path]) => join(dirname(file), `${path}.ts`));
  return imported.some((helper) => isSlow(helper, testDirectory, seen));
}

/** Paths relative to `root`, the checkout. */
export function findQuickTests(root: string): string[] {
  const testDirectory = join(root, "test");
  return readdirSync(testDirectory, { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(".test.ts") && !isSlow(join(testDirectory, path), testDirectory))
    .map((path) => join("test", path))
    .sort();
}
