import { describe, expect, test, vi } from "vitest";
import { startInParallel, withDatabase } from "../../collector/cli/read/session.js";
import { loadConfig } from "../../collector/config/config.js";
import { recordingLogger } from "../delivery/doubles.js";
import { testDatabase } from "../support/postgres.js";
import { queryOnce } from "../support/postgres-server.js";

async function settingsFor(url: string) {
  const { values: config, given } = await loadConfig(new Map([["database-url", url]]), {});
  return { config, given, logger: recordingLogger().logger };
}

test("read commands turn JIT off, whichever role they log in as", async () => {
  const { db, url, name } = await testDatabase();
  await db.query(`ALTER DATABASE ${name} SET jit = on`);
  expect(await queryOnce(url, "SHOW jit")).toEqual([{ jit: "on" }]);
  const settings = await settingsFor(url);
  expect(await withDatabase(settings, (database) => database.query("SHOW jit"))).toEqual([{ jit: "off" }]);
});

describe("work that is started in parallel", () => {
  const backend = async (database) => (await database.query("SELECT pg_backend_pid() AS pid"))[0].pid;

  test("runs on a connection of its own, and fails where its result is asked for", async () => {
    const { db, url } = await testDatabase();
    const settings = await settingsFor(url);
    const work = vi.fn(backend);
    const failing = vi.fn((database) => database.query("SELECT 1 / 0"));
    const [result, failure] = [startInParallel(settings, db, work), startInParallel(settings, db, failing)];
    await expect.poll(() => work.mock.calls.length + failing.mock.calls.length, { timeout: 20_000 }).toBe(2);
    expect(await result()).not.toBe(await backend(db));
    await expect(failure()).rejects.toThrow("division by zero");
    expect(work).toHaveBeenCalledOnce();
  });

  test("runs on the first connection where no other is to be had", async () => {
    const { db, url, name } = await testDatabase();
    const result = startInParallel(await settingsFor(url.replace(name, "missing")), db, backend);
    expect(await result()).toBe(await backend(db));
  });
});
