import { execFileSync } from "node:child_process";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { type ConnectOptions, connect } from "../../collector/postgres/connection/connect.js";
import { parseTarget, type Target } from "../../collector/postgres/connection/target.js";
import { findFreePort } from "../../collector/postgres/embedded/launch.js";
import {
  changeUrl,
  PASSWORD,
  type PostgresServer,
  queryOnce,
  startPostgres,
  waitUntil,
} from "../support/postgres-server.js";

let server: PostgresServer;
beforeAll(async () => {
  server = await startPostgres({ DateStyle: "German" });
});
afterAll(() => server.close());

function open(to: string | Target = server.url, options?: ConnectOptions) {
  const database = connect(to, options);
  onTestFinished(() => database.close());
  return database;
}

const failure = (call: Promise<unknown>): Promise<any> =>
  call.then(
    () => expect.unreachable(),
    (error) => error,
  );
const backendPid = async (database: any) => (await database.query("SELECT pg_backend_pid() AS pid"))[0].pid;
const withoutPassword = (env = {}) => parseTarget(server.url.replace(`:${PASSWORD}`, ""), env);

test("gives numbers and dates, whatever the server's date style", async () => {
  const sql = `SELECT 9007199254740991 AS big, 1.5::numeric AS exact, ARRAY[1, NULL]::bigint[] AS list,
    '2026-03-04 05:06:07.089+00'::timestamptz AS ts`;
  expect(await open().query(sql)).toEqual([
    { big: Number.MAX_SAFE_INTEGER, exact: 1.5, list: [1, null], ts: new Date("2026-03-04T05:06:07.089Z") },
  ]);
});

test("a transaction is all or nothing, and no other call gets inside it", async () => {
  const database = open();
  await database.query("CREATE TABLE numbers (n int)");
  const failed = database.transaction(async (transaction) => {
    await transaction.query("INSERT INTO numbers VALUES (1)");
    throw new Error("changed my mind");
  });
  const bystander = database.query("INSERT INTO numbers VALUES (2)");
  await expect(failed).rejects.toThrow("changed my mind");
  await bystander;
  const swallowing = database.transaction(async (transaction) => {
    await transaction.query("INSERT INTO numbers VALUES (3)");
    await transaction.query("SELECT 1 / 0").catch(() => {});
  });
  await expect(swallowing).rejects.toMatchObject({ code: "25P02" });
  await database.transaction((transaction) => transaction.query("INSERT INTO numbers VALUES (4)"));
  expect(await queryOnce(server.url, "SELECT n FROM numbers ORDER BY n")).toEqual([{ n: 2 }, { n: 4 }]);
});

test.each([
  ["SELECT 1 / 0", "data", false],
  ["SELECT FROM missing", "schema", false],
  ["SELEKT", "other", false],
  ["SET LOCAL transaction_read_only = on; CREATE TABLE t ()", "read_only", false],
  ["SET LOCAL ROLE pg_monitor; SELECT FROM pg_authid", "denied", false],
  ["SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(30)", "unreachable", true],
])("classifies the failure of %s, and works afterwards", async (sql, kind, inDoubt) => {
  const database = open();
  expect(await failure(database.query(sql))).toMatchObject({ kind, inDoubt, remedy: expect.stringMatching(/\w/) });
  expect(await database.query("SELECT 1 AS one")).toEqual([{ one: 1 }]);
});

test("survives the end of an idle session, and runs its checks again", async () => {
  let connections = 0;
  const database = open(server.url, { onConnect: async () => void connections++ });
  const pid = await backendPid(database);
  await queryOnce(server.url, "SELECT pg_terminate_backend($1, 30000)", [pid]);
  expect(await backendPid(database)).not.toBe(pid);
  expect(connections).toBe(2);
});

test("a call whose connection check timed out is known not to have been sent", async () => {
  const onConnect = async (session: any) => session.query("SELECT pg_sleep(30)", [], { deadlineMs: 50 });
  expect(await failure(open(server.url, { onConnect }).query("SELECT"))).toMatchObject({
    kind: "timeout",
    inDoubt: false,
  });
});

test("a frozen server holds up neither a query, nor a login, nor closing", async () => {
  const [querying, idle] = [open(), open()];
  await Promise.all([querying.query("SELECT"), idle.query("SELECT")]);
  server.freeze();
  onTestFinished(() => server.thaw());
  const late = await failure(querying.query("SELECT", [], { deadlineMs: 100 }));
  expect(late).toMatchObject({ kind: "timeout", inDoubt: true });
  const login = await failure(open(`${server.url}?connect_timeout=0.1`).query("SELECT"));
  expect(login).toMatchObject({ kind: "timeout", inDoubt: false });
  const waiting = open(`${server.url}?connect_timeout=3000`);
  const pending = failure(waiting.query("SELECT"));
  await idle.close();
  await waiting.close();
  expect(await pending).toMatchObject({ kind: "unreachable", inDoubt: false });
  server.thaw();
  expect(await querying.query("SELECT")).toHaveLength(1);
});

test("a statement that is given up does not stay behind on the server", async () => {
  const [holder, waiter] = [open(), open()];
  await holder.query("SELECT pg_advisory_lock(7)");
  const pid = await backendPid(waiter);
  const call = failure(waiter.query("SELECT pg_advisory_lock(7)"));
  const sessions = (where: string) => holder.query(`SELECT FROM pg_stat_activity WHERE pid = ${pid} AND ${where}`);
  await waitUntil("it waits", async () => (await sessions("wait_event_type = 'Lock'")).length === 1);
  await waiter.close();
  expect(await call).toMatchObject({ inDoubt: true });
  await waitUntil("its session has ended", async () => (await sessions("true")).length === 0);
});

test("says why it cannot connect, and never with the password", async () => {
  const cases = [
    [changeUrl(server.url, { port: await findFreePort() }), "unreachable", /ECONNREFUSED/],
    [changeUrl(server.url, { user: "stranger" }), "denied", /password authentication failed/],
    [changeUrl(server.url, { database: "nowhere" }), "schema", /"nowhere" does not exist/],
    [withoutPassword(), "denied", /none was given/],
  ] as const;
  for (const [to, kind, message] of cases) {
    const error = await failure(open(to).query("SELECT"));
    expect(error).toMatchObject({ kind, inDoubt: false, message: expect.stringMatching(message) });
    expect(inspect(error, { depth: 9, showHidden: true })).not.toContain(PASSWORD);
  }
});

test("connects through a Unix socket, where sslmode does not apply", async () => {
  const url = `postgres://postgres:${PASSWORD}@${encodeURIComponent(server.directory)}:${server.port}?sslmode=require`;
  expect(await open(url).query("SELECT inet_client_addr() AS address")).toEqual([{ address: null }]);
});

test("reads the password file anew for each login", async () => {
  const passwordFile = join(server.directory, "password.txt");
  const database = open({ ...withoutPassword({ PGPASSWORD: "outranked" }), passwordFile });
  expect((await failure(database.query("SELECT"))).message).toMatch(/cannot read the password file .*ENOENT/);
  writeFileSync(passwordFile, "old\n");
  expect((await failure(database.query("SELECT"))).code).toBe("28P01");
  writeFileSync(passwordFile, `${PASSWORD}\r\n`);
  expect(await database.query("SELECT")).toHaveLength(1);
});

test("reads ~/.pgpass, unless others can too", async () => {
  const path = join(server.directory, ".pgpass");
  writeFileSync(path, `127.0.0.1:${server.port}:*:postgres:${PASSWORD}\n`);
  chmodSync(path, 0o644);
  const database = open(withoutPassword({ HOME: server.directory }));
  expect((await failure(database.query("SELECT"))).remedy).toContain("chmod 600");
  chmodSync(path, 0o600);
  expect(await database.query("SELECT")).toHaveLength(1);
});

test("finds the writable one of several hosts, and follows a promotion", async () => {
  const primary = await startPostgres();
  onTestFinished(() => primary.close());
  const standby = await primary.startStandby();
  onTestFinished(() => standby.close());
  const hosts = [await findFreePort(), standby.port, primary.port].map((port) => `127.0.0.1:${port}`).join(",");
  const url = (kind: string) => `postgres://postgres:${PASSWORD}@${hosts}/postgres?target_session_attrs=${kind}`;
  const portOf = async (database: any) => (await database.query("SELECT inet_server_port() AS port"))[0].port;
  for (const kind of ["any", "read-only", "standby", "prefer-standby"]) {
    expect(await portOf(open(url(kind))), kind).toBe(standby.port);
  }
  expect(await portOf(open(url("primary")))).toBe(primary.port);
  const writer = open(url("read-write"));
  expect(await portOf(writer)).toBe(primary.port);
  await primary.stop();
  expect(await failure(portOf(writer))).toMatchObject({
    kind: "read_only",
    message: expect.stringMatching(/ECONNREFUSED/),
  });
  await standby.promote();
  expect(await portOf(writer)).toBe(standby.port);
  expect(await portOf(open(url("prefer-standby")))).toBe(standby.port);
});

test("a plain connection loads neither fetch nor TLS", () => {
  const module = new URL("../../dist/postgres/connection/connect.js", import.meta.url);
  const script = `const database = (await import("${module}")).connect(process.env.URL);
    await database.query("SELECT"); await database.close(); console.log(process.moduleLoadList.join("\\n"))`;
  const loaded = execFileSync(process.execPath, ["--input-type=module", "-e", script], { env: { URL: server.url } });
  expect(loaded.toString()).toMatch(/^NativeModule net$/m);
  expect(loaded.toString()).not.toMatch(/undici|^NativeModule tls$/m);
});
