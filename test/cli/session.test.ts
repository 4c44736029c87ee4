import { expect, test } from "vitest";
import { loadConfig } from "../../collector/cli/config/config.js";
import { withDatabase } from "../../collector/cli/read/session.js";
import { recordingLogger } from "../delivery/doubles.js";
import { testDatabase } from "../support/postgres.js";
import { queryOnce } from "../support/postgres-server.js";

test("read commands turn JIT off, whichever role they log in as", async () => {
  const { db, url, name } = await testDatabase();
  await db.query(`ALTER DATABASE ${name} SET jit = on`);
  expect(await queryOnce(url, "SHOW jit")).toEqual([{ jit: "on" }]);
  const { values: config, given } = await loadConfig(new Map([["database-url", url]]), {});
  const settings = { config, given, logger: recordingLogger().logger };
  expect(await withDatabase(settings, (database) => database.query("SHOW jit"))).toEqual([{ jit: "off" }]);
});
