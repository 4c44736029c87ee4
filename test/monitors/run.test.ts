import { execFileSync, spawnSync } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startCollector } from "../support/cli.js";
import { testDatabase } from "../support/postgres.js";
import { scratchDirectory, startWorkload } from "../support/workloads.js";

// The incidents that `explain` must solve too are in test/explain. These are the monitors that they leave out.

async function watch(...flags: string[]) {
  const { db, url } = await testDatabase();
  const collector = startCollector([
    ...["--database-url", url, "--data-dir", scratchDirectory(), "--interval", "200ms", "--cpu-budget", "off"],
    ...["--alarm-after", "500ms", "--clear-after", "500ms", ...flags],
  ]);
  onTestFinished(() => collector.stop().then(() => {}));
  await collector.waitForLog(/Recording/);
  const story = async (pid: number | null) => {
    const sql = `SELECT concat_ws(' ', kind, detail->>'reason', detail->>'phase') AS line FROM proctrail.events
      WHERE pid IS NOT DISTINCT FROM $1 ORDER BY ts`;
    return (await db.query(sql, [pid])).map(({ line }) => line);
  };
  return (pid: number | null) => expect.poll(() => story(pid), { timeout: 30_000, interval: 200 });
}

test("a parent that does not reap, on a host with too many processes", async () => {
  const storyOf = await watch("--max-processes", "25");
  const parent = startWorkload(["sh", "-c", "for i in $(seq 30); do sleep 1 & done; exec sleep 600"]);
  await storyOf(parent.pid).toEqual(["suspect_process zombies started"]);
  await storyOf(null).toContain("process_count started");
  parent.child.kill();
  await storyOf(parent.pid).toEqual(["suspect_process zombies started", "suspect_process zombies cleared"]);
});

test("a server that stops accepting, and then catches up", async () => {
  const storyOf = await watch();
  const code =
    'const s = require("net").createServer().listen(0, "127.0.0.1", () => console.log(String(s.address().port)))';
  const server = startWorkload([process.execPath, "-e", code]);
  const port = Number(await server.nextLine());
  server.child.kill("SIGSTOP");
  const clients = Array.from({ length: 20 }, () => connect(port, "127.0.0.1").on("error", () => {}));
  onTestFinished(() => {
    for (const client of clients) client.destroy();
  });
  await Promise.all(clients.map((client) => once(client, "connect")));
  await storyOf(server.pid).toEqual(["suspect_process backlog started"]);
  server.child.kill("SIGCONT");
  await storyOf(server.pid).toEqual(["suspect_process backlog started", "suspect_process backlog cleared"]);
});

test("a process in uninterruptible sleep", async (context) => {
  const lacksPython = spawnSync("python3", ["-c", ""]).status !== 0;
  context.skip(lacksPython, "python3 is not installed");
  const storyOf = await watch("--suspect-sleep", "1s");
  const fifo = join(scratchDirectory(), "fifo");
  execFileSync("mkfifo", [fifo]);
  // A parent sleeps like that until its spawned child executes, and this child first waits for a writer that never comes.
  const code =
    "import os, sys; os.posix_spawn('/bin/true', ['true'], {}, file_actions=[(os.POSIX_SPAWN_OPEN, 0, sys.argv[1], os.O_RDONLY, 0)])";
  const stuck = startWorkload(["python3", "-c", code, fifo]);
  await storyOf(stuck.pid).toEqual(["suspect_process uninterruptible_sleep started"]);
});

test("a pinned process that starts and ends", async () => {
  const storyOf = await watch("--notable-after", "1s", "--pin", "^sleep 654$");
  const sleeper = startWorkload(["sleep", "654"]);
  await storyOf(sleeper.pid).toEqual(["process_started"]);
  sleeper.child.kill();
  await storyOf(sleeper.pid).toEqual(["process_started", "process_ended"]);
});
