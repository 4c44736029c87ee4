// The built collector against real servers. Each test ends by comparing the ticks taken with the ticks stored.
import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { lacksPgBouncer, startPgBouncer } from "../support/postgres-pooler.js";
import { prepareDatabase, queryOnce, waitUntil } from "../support/postgres-server.js";
import { eventDetails, stage, storedTicks, type Taken, WAIT_MS } from "./witnessed-collector.js";

type Collector = ReturnType<ReturnType<typeof stage>["collector"]>;

const IN_MOUNT_NAMESPACE = ["unshare", ...(process.getuid?.() === 0 ? [] : ["--map-root-user"]), "--mount"];
const cannotMount =
  spawnSync("unshare", [...IN_MOUNT_NAMESPACE.slice(1), "mount", "-t", "tmpfs", "x", "/tmp"]).status !== 0;
const totalMs = (ticks: Taken[]) => ticks.reduce((sum, tick) => sum + tick.intervalMs, 0);

async function finish(collector: Collector, url: string): Promise<Taken[]> {
  await collector.catchesUp(url);
  const { code, stderr } = await collector.stop();
  expect(code, stderr).toBe(0);
  return storedTicks(url);
}

async function expectEachTickOnce(collector: Collector, url: string): Promise<void> {
  expect(await finish(collector, url)).toEqual(collector.taken());
}

/** Lets the collector notice the fault, and go on sampling. */
async function endures(collector: Collector, symptom: RegExp): Promise<void> {
  await collector.waitForLog(new RegExp(`Cannot deliver to postgres.*${symptom.source}`));
  await collector.takes(5);
}

describe.concurrent("no tick is lost or doubled", { timeout: 2 * WAIT_MS }, () => {
  test("when the link goes silent", async (context) => {
    const { linkedDatabase, collector } = stage(context);
    const { url, link, linkedUrl } = await linkedDatabase();
    const running = collector(linkedUrl, ["--interval", "500ms"]);
    await running.catchesUp(url);
    link.goSilent();
    await endures(running, /no answer/);
    link.open();
    await expectEachTickOnce(running, url);
  });

  test("when Postgres is frozen", async (context) => {
    const { ownServer, collector } = stage(context);
    const { server, url, writerUrl } = await ownServer();
    const running = collector(writerUrl, ["--interval", "500ms"]);
    await running.catchesUp(url);
    server.freeze();
    await endures(running, /no answer/);
    server.thaw();
    await expectEachTickOnce(running, url);
  });

  test("when Postgres is down at start, then stopped, then killed; /healthz stays green", async (context) => {
    const { ownServer, collector } = stage(context);
    const { server, url, writerUrl } = await ownServer();
    await server.stop();
    const running = collector(writerUrl, ["--listen", "0"]);
    const base = (await running.waitForLog(/Serving/)).url;
    const status = async (path: string) => (await fetch(base + path)).status;
    for (const fault of [async () => {}, () => server.stop(), () => server.kill()]) {
      await fault();
      await running.takes(5);
      expect([await status("/healthz"), await status("/readyz")]).toEqual([200, 503]);
      await server.start();
      await running.catchesUp(url);
      expect([await status("/healthz"), await status("/readyz")]).toEqual([200, 200]);
    }
    await expectEachTickOnce(running, url);
    const [health] = await queryOnce(
      url,
      "SELECT max(buffer_ticks) AS ticks, max(spool_bytes) AS bytes, max(lag_seconds) AS lag FROM proctrail.collector_samples",
    );
    expect(Math.min(health.ticks / 4, health.bytes / 1000, health.lag)).toBeGreaterThanOrEqual(0.9);
  });

  test("when a standby is promoted", async (context) => {
    const { ownServer, collector } = stage(context);
    const { server, url, writerUrl } = await ownServer();
    const standby = await server.startStandby();
    context.onTestFinished(() => standby.close());
    const running = collector(writerUrl.replace(`:${server.port}/`, `:${server.port},127.0.0.1:${standby.port}/`));
    await running.catchesUp(url);
    await server.stop();
    await endures(running, /./);
    await standby.promote();
    await expectEachTickOnce(running, url.replace(`:${server.port}/`, `:${standby.port}/`));
  });

  test("when the database turns read-only", async (context) => {
    const { ownServer, collector } = stage(context);
    const { url, writerUrl } = await ownServer();
    const setReadOnly = async (value: string) => {
      await queryOnce(url, `ALTER SYSTEM SET default_transaction_read_only = ${value}`);
      await queryOnce(url, "SELECT pg_reload_conf()");
    };
    const running = collector(writerUrl);
    await running.catchesUp(url);
    await setReadOnly("on");
    await endures(running, /read-only/);
    await setReadOnly("off");
    await expectEachTickOnce(running, url);
  });

  test.for(["directly", "through PgBouncer"])("when the link is cut just after COMMIT, %s", async (way, context) => {
    context.skip(way !== "directly" && lacksPgBouncer, "pgbouncer is not installed");
    const { linkedDatabase, collector } = stage(context);
    const { url, link, linkedUrl } = await linkedDatabase();
    const pooler = way === "directly" ? null : await startPgBouncer(linkedUrl);
    context.onTestFinished(() => pooler?.close());
    const running = collector(pooler?.through(linkedUrl) ?? linkedUrl);
    await running.catchesUp(url);
    await link.cutAfterCommit("refusing");
    await running.takes(6);
    link.open();
    // The tick in doubt again, the live one, and batches from the queue.
    for (let cuts = 0; cuts < 2; cuts++) await link.cutAfterCommit();
    await expectEachTickOnce(running, url);
  });

  test("when the collector is killed mid-outage with a tick in doubt, and the next run has to merge", async (context) => {
    const { linkedDatabase, collector } = stage(context);
    const { url, link, linkedUrl } = await linkedDatabase();
    const first = collector(linkedUrl, ["--interval", "1s"]);
    await first.catchesUp(url);
    await link.cutAfterCommit("refusing");
    await first.takes(4);
    await first.stop("SIGKILL");
    // Room for a tick at every level of merging, however many applications this machine has.
    const second = collector(linkedUrl, ["--interval", "100ms", "--spool-size", "96KB", "--max-apps", "8"]);
    await second.waitForLog(/being merged/);
    await second.takes(30);
    link.open();
    const stored = await finish(second, url);
    const shed = await eventDetails(url, "data_shed");
    expect(shed.filter(({ action }) => action !== "merged")).toEqual([]);
    const all = totalMs([...first.taken(), ...second.taken()]);
    expect([all, all - first.taken().at(-1)!.intervalMs]).toContain(totalMs(stored));
    const savedRows = shed.reduce((sum, { ticks = 0, merged_into = 0 }) => sum + ticks - merged_into, 0);
    expect(savedRows).toBeGreaterThan(0);
    expect(first.taken().length + second.taken().length - stored.length - savedRows).toBe(
      all === totalMs(stored) ? 0 : 1,
    );
  });

  test("when the spool is damaged, but for the record that was hit", async (context) => {
    const { linkedDatabase, collector, dataDir } = stage(context);
    const { url, link, linkedUrl } = await linkedDatabase();
    link.refuse();
    const first = collector(linkedUrl);
    await endures(first, /./);
    expect((await first.stop()).code).toBe(0);
    const spool = join(dataDir, "spool", "postgres");
    const path = join(spool, readdirSync(spool).sort()[0]!);
    const data = readFileSync(path);
    const second = data.indexOf("PTRK", 1);
    writeFileSync(path, data.fill(0xff, second + 8, second + 100));
    link.open();
    const next = collector(linkedUrl);
    expect(await finish(next, url)).toEqual([...first.taken().toSpliced(1, 1), ...next.taken()]);
    expect(await eventDetails(url, "data_shed")).toMatchObject([{ action: "damaged" }]);
  });

  test.for(["size=4k", "ro"])("when the disk is full or read-only (%s), with one warning", async (option, context) => {
    context.skip(cannotMount, "this user may not mount a tmpfs");
    const { linkedDatabase, collector, dataDir } = stage(context);
    const { url, link, linkedUrl } = await linkedDatabase();
    link.refuse();
    mkdirSync(dataDir);
    const script = `mount -t tmpfs -o ${option} tmpfs "$0" && exec "$@"`;
    const running = collector(linkedUrl, [], { wrapper: [...IN_MOUNT_NAMESPACE, "sh", "-c", script, dataDir] });
    await running.waitForLog(/kept in memory: (ENOSPC|EROFS|ENOENT)/);
    await running.takes(5);
    link.open();
    await expectEachTickOnce(running, url);
    expect(running.warnings().filter((message) => message.includes("spool"))).toHaveLength(1);
  });

  test("while the schema is missing or too new", async (context) => {
    const { linkedDatabase, collector } = stage(context);
    const { url, db, link, linkedUrl } = await linkedDatabase({ migrated: false });
    const running = collector(linkedUrl);
    await endures(running, /no proctrail schema/);
    expect((await running.waitForLog(/no proctrail schema/)).remedy).toContain("proctrail migrate");
    link.refuse();
    await prepareDatabase(url);
    await db.query("INSERT INTO proctrail.migrations (version, name) VALUES (9999, 'future')");
    link.open();
    await endures(running, /too new/);
    await db.query("DELETE FROM proctrail.migrations WHERE version = 9999");
    await expectEachTickOnce(running, url);
    expect(running.warnings().filter((message) => /Cannot deliver.*too new/.test(message))).toHaveLength(1);
  });

  test("when two collectors use one host name, which is reported", async (context) => {
    const { linkedDatabase, collector, directory } = stage(context);
    const { url, writerUrl } = await linkedDatabase();
    const both = ["one", "two"].map((name) => collector(writerUrl, ["--data-dir", join(directory, name)]));
    await Promise.all(both.map((running) => running.waitForLog(/Another collector is recording/)));
    await waitUntil("the event is stored", async () => (await eventDetails(url, "duplicate_host")).length > 0);
    await Promise.all(both.map((running) => running.stop()));
    expect(await storedTicks(url)).toHaveLength(both.flatMap((running) => running.taken()).length);
  });
});
