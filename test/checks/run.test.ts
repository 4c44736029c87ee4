import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { runCli, startCollector } from "../support/cli.js";
import { testDatabase } from "../support/postgres.js";
import { scratchDirectory } from "../support/workloads.js";

test("sampling goes on while checks hang, spin, throw and flood, and the status is logged and stored", async () => {
  const { db, url } = await testDatabase();
  const directory = scratchDirectory();
  const file = (name: string, content: string) => {
    writeFileSync(join(directory, name), content);
    return join(directory, name);
  };
  const answer = file("answer", "echo all is well");
  const collector = startCollector([
    ...["--database-url", url, "--data-dir", directory, "--interval", "100ms", "--cpu-budget", "off"],
    // No check is ever given up on, so every sample below is taken while two of them are stuck.
    ...["--check-interval", "500ms", "--check-timeout", "1h", "--status-command", `. '${answer}'`],
    ...["--check", "hangs=sleep 600", "--check", "floods=yes"],
    ...["--check-module", `spins=${file("spins.mjs", "export default () => { for (;;); }")}`],
    ...["--check-module", `throws=${file("throws.mjs", "export default () => { throw new Error('no quorum') }")}`],
  ]);
  onTestFinished(() => collector.stop().then(() => {}));
  const checks = async () => {
    const rows = await db.query("SELECT check_name, level, text FROM proctrail.host_checks");
    return Object.fromEntries(rows.map((row) => [row.check_name, `${row.level}: ${row.text}`]));
  };
  const patiently = { timeout: 40_000, interval: 200 };

  await expect.poll(checks, patiently).toEqual({
    node: "up: all is well",
    floods: "down: The command wrote more than 1.0 MiB.",
    throws: "down: no quorum",
  });
  const sampleCount = async () => (await db.query("SELECT count(*) FROM proctrail.host_samples"))[0]!.count as number;
  const countBefore = await sampleCount();
  file("answer", "echo disk is full; exit 1");
  expect(await collector.waitForLog(/The node is degraded: disk is full/)).toMatchObject({
    level: "warn",
    event: "status",
  });
  await expect.poll(async () => (await checks()).node, patiently).toBe("degraded: disk is full");
  await expect.poll(sampleCount, patiently).toBeGreaterThan(countBefore + 10);
  expect((await collector.stop()).code).toBe(0);
}, 120_000);

test.each([
  [["--status-module", "missing.mjs"], 'the module of the check "node" is not a file'],
  [["--status-command", "true", "--check", "node=true"], 'two checks are named "node"'],
  [["--check", "curl -f localhost/?a=b"], 'does not start with a name and "="'],
  [["--suspect-descriptors", "80"], 'Did you mean "80%"?'],
])("%j is refused", async (args, message) => {
  const { code, stderr } = await runCli(["run", "--data-dir", scratchDirectory(), ...args]);
  expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
});
