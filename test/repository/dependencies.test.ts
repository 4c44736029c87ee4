import { readFileSync } from "node:fs";
import pg from "pg";
import { describe, expect, test } from "vitest";

const readJson = (path: string) => JSON.parse(readFileSync(path, "utf8"));

// driver.ts and login.ts in collector/postgres/connection/ replace private methods of pg. Any release of pg may rename
// them, and a user's install ignores our lock file. TLS would then be set up without our certificate checks.
// To move the pin, compare those two files with pg's lib/client.js and lib/connection.js, and run test/postgres/.
// pg's own dependencies may float: we replace nothing in them, and pg listens to the same pg-protocol events as we do.
describe("pg, whose private methods we replace,", () => {
  test("is pinned to the one version that is tested", () => {
    const { version } = readJson("node_modules/pg/package.json");
    expect(readJson("package.json").dependencies.pg, "package.json").toBe(version);
    expect(readJson("package-lock.json").packages[""].dependencies.pg, "package-lock.json").toBe(version);
  });

  test("still has them", () => {
    const client: any = new pg.Client();
    expect(client.getStartupConf).toBeTypeOf("function");
    expect(client.connection.upgradeToSSL).toBeTypeOf("function");
  });
});

test.each(["package-lock.json", "grafana/packages/package-lock.json"])("%s works with any registry", (path) => {
  const { packages } = readJson(path);
  expect(Object.keys(packages).filter((name) => "resolved" in packages[name])).toEqual([]);
});
