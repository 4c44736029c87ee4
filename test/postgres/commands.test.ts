import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parseTarget } from "../../collector/postgres/connection/target.js";
import { findFreePort } from "../../collector/postgres/embedded/launch.js";
import { examineTls } from "../../collector/store/diagnosis.js";
import { openDatabase } from "../../collector/store/open.js";
import { runCli, startCollector } from "../support/cli.js";
import { type TestDatabase, testDatabase } from "../support/postgres.js";
import { changeUrl, PASSWORD, waitUntil } from "../support/postgres-server.js";
import { scratchDirectory } from "../support/workloads.js";

async function doctor(url: string, args: string[] = [], env = {}) {
  const all = ["doctor", "--json", "--data-dir", scratchDirectory(), "--database-url", url, ...args];
  const { code, stdout, stderr } = await runCli(all, { env });
  expect(stdout + stderr).not.toContain(PASSWORD);
  const findings: any[] = JSON.parse(stdout);
  for (const { level, remedy } of findings) expect(remedy === null).toBe(level === "ok");
  const about = (topic: string) => findings.filter((finding) => finding.topic === topic);
  return {
    code,
    about: (topic: string) =>
      about(topic)
        .map(({ level, message }) => `${level}: ${message}`)
        .join("\n"),
  };
}

function collect(url: string, ...args: string[]) {
  const common = ["--data-dir", scratchDirectory(), "--interval", "200ms", "--log-level", "debug"];
  const collector = startCollector([...common, "--database-url", url, ...args]);
  onTestFinished(async () => expect((await collector.stop()).stderr).not.toContain(PASSWORD));
  return collector;
}

const hosts = ({ db }: TestDatabase) => db.query("SELECT FROM proctrail.hosts").catch(() => []);
const waitForTick = (database: TestDatabase) => waitUntil("it records", async () => (await hosts(database)).length);

test("doctor is content with the writer, and objects to more rights or fewer", async () => {
  const { url, writerUrl, readerUrl } = await testDatabase();
  const writer = await doctor(writerUrl);
  expect(writer.code).toBe(0);
  for (const topic of ["processes", "connection", "TLS", "schema", "privileges", "clock"]) {
    expect(writer.about(topic), topic).toMatch(/^ok/);
  }
  const strict = await doctor(url, ["--strict-privileges"]);
  expect([strict.code, strict.about("privileges")]).toEqual([1, expect.stringMatching(/^error.*superuser/)]);
  expect((await doctor(readerUrl)).about("privileges")).toMatch(/^error.*may not record/);
});

test("doctor finds a missing schema without making it, and a clock that is off", async () => {
  const { db, url, writerUrl } = await testDatabase({ migrated: false });
  const skew = { NODE_OPTIONS: "--import=data:text/javascript,{const{now}=Date;Date.now=()=>now()+72e5+3e4}" };
  const owner = await doctor(url, [], skew);
  expect([owner.code, owner.about("schema")]).toEqual([0, expect.stringMatching(/^warning.*no proctrail schema/)]);
  expect(owner.about("clock")).toBe("warning: This host is 2h ahead of the server");
  expect((await doctor(writerUrl)).about("schema")).toMatch(/^error/);
  expect(await db.query("SELECT FROM pg_namespace WHERE nspname = 'proctrail'")).toEqual([]);
});

test("doctor tries every host, and fails only when none can take samples", async () => {
  const { db, name, writerUrl } = await testDatabase();
  const port = await findFreePort();
  const withDeadHost = writerUrl.replace("@", `@127.0.0.1:${port},`);
  const spare = await doctor(withDeadHost);
  expect([spare.code, spare.about("connection")]).toEqual([0, expect.stringMatching(/^warning.*ECONNREFUSED.*\nok/)]);
  expect((await doctor(changeUrl(writerUrl, { port }))).code).toBe(1);
  expect((await doctor(`${writerUrl}?sslmode=require`)).about("TLS")).toMatch(/^error.*does not support SSL/);
  await db.query(`ALTER DATABASE ${name} SET default_transaction_read_only = on`);
  expect((await doctor(writerUrl)).about("connection")).toMatch(/error: No server in the URL takes writes/);
});

test.each([
  ["db.test?sslmode=prefer", null, "warning"],
  ["db.test?sslmode=require", "TLSv1.3", "warning"],
  ["db.test?sslmode=verify-full", "TLSv1.3", "ok"],
  ["127.0.0.1?sslmode=disable", null, "ok"],
])("doctor's verdict on %s over %s is %s", (place, tlsProtocol, level) => {
  const target = parseTarget(`postgres://u@${place}`, {});
  expect(examineTls(target, { server: target.servers[0]!, tlsProtocol }).level).toBe(level);
});

test("run migrates as a role that may, and warns once about its rights", async () => {
  const database = await testDatabase({ migrated: false });
  const collector = collect(database.url);
  await waitForTick(database);
  expect(collector.logs().filter(({ msg }) => /more rights/.test(msg))).toMatchObject([{ level: "warn" }]);
});

test("with --strict-privileges, run refuses that role and records as the writer", async () => {
  const database = await testDatabase();
  const refused = collect(database.url, "--strict-privileges");
  await refused.waitForLog(/--strict-privileges refuses it/);
  await refused.stop();
  expect(await hosts(database)).toEqual([]);
  const file = join(scratchDirectory(), "password");
  writeFileSync(file, `${PASSWORD}\n`);
  collect(database.writerUrl.replace(`:${PASSWORD}`, ""), "--strict-privileges", "--database-password-file", file);
  await waitForTick(database);
});

test("with --strict-privileges, the collector's maintenance refuses that role too", async () => {
  const { url, writerUrl } = await testDatabase();
  const query = (databaseUrl: string) => {
    const config: any = { databaseUrl, databasePasswordFile: null, strictPrivileges: true };
    const database = openDatabase(config, console as any, "maintainOnSchedule");
    return database.query("SELECT").finally(() => database.close());
  };
  await expect(query(url)).rejects.toThrow("--strict-privileges refuses it");
  expect(await query(writerUrl)).toHaveLength(1);
});

test("a malformed URL is wrong usage for every command, and is not repeated", async () => {
  const args = ["--data-dir", scratchDirectory(), "--database-url", `postgres://u:/${PASSWORD}@127.0.0.1/d`];
  for (const command of ["run", "top", "migrate", "doctor"]) {
    const { code, stderr } = await runCli([command, ...args]);
    expect([code, stderr], command).toEqual([2, expect.stringContaining("Percent-encode")]);
    expect(stderr).not.toContain(PASSWORD);
  }
});
