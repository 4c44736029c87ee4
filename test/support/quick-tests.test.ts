import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { findQuickTests } from "./quick-tests.js";
import { scratchDirectory } from "./workloads.js";

const FILES = {
  "test/support/postgres.ts": "",
  "test/support/postgres-server.ts": "",
  "test/a/fixture.ts": 'export { testDatabase } from "../support/postgres.js";',
  "test/a/helper.ts": 'import { other } from "./other-helper.js";',
  "test/a/other-helper.ts": 'import { helper } from "./helper.js";',
  "test/a/direct.test.ts": 'import {\n  startPostgres,\n  waitUntil,\n} from "../support/postgres-server.js";',
  "test/a/indirect.test.ts": 'import { helper } from "./helper.js";\nimport { testDatabase } from "./fixture.js";',
  "test/a/marked.test.ts": "// What it tests.\n// Slow: it waits.\n",
  "test/a/plain.test.ts": 'import { helper } from "./helper.js";',
  "test/a/types.test.ts": 'import type { TestDatabase } from "../support/postgres.js";',
};

test("a file is quick unless it loads a Postgres helper or says that it is slow", () => {
  const root = scratchDirectory();
  for (const [path, source] of Object.entries(FILES)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), source);
  }
  expect(findQuickTests(root)).toEqual(["test/a/plain.test.ts", "test/a/types.test.ts"]);
});
