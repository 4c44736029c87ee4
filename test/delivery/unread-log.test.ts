import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync, readFileSync, writeFileSync } from "node:fs";
import { connect, createServer, Socket } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { BINARY } from "../support/cli.js";
import { testDatabase } from "../support/postgres.js";
import { scratchDirectory } from "../support/workloads.js";

const LINES_PER_TICK = 200;
const LOUD_TICKS = 10;
const POLL = { timeout: 30_000, interval: 100 };

// Its lines are longer than a pipe writes in one piece, so that one is cut where the pipe fills.
const LOUD_SINK = `
let count = 0;
export default ({ logger }) => ({
  write() {
    for (let line = 0; line < ${LINES_PER_TICK} && count < ${LINES_PER_TICK * LOUD_TICKS}; line++, count++) {
      if (line % 2 === 0) logger.info("noise " + "x".repeat(5000));
      else console.error(JSON.stringify({ msg: "noise" }));
    }
  },
});`;

/** What to give a child as its stderr, and how to begin reading the other end. */
interface Unread {
  stderr: number | Socket;
  startReading(): Socket;
}

async function unreadPipe(directory: string): Promise<Unread> {
  const path = join(directory, "log");
  execFileSync("mkfifo", [path]);
  const readEnd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const stderr = openSync(path, "w");
  onTestFinished(() => closeSync(stderr));
  return { stderr, startReading: () => new Socket({ fd: readEnd, writable: false }) };
}

async function unreadSocket(directory: string): Promise<Unread> {
  const path = join(directory, "log");
  const server = createServer({ pauseOnConnect: true }).listen(path);
  const stderr = connect(path);
  const [[readEnd]] = await Promise.all([once(server, "connection"), once(stderr, "connect")]);
  server.close();
  onTestFinished(() => void stderr.destroy());
  return { stderr, startReading: () => readEnd.resume() };
}

async function recordLoudly(makeUnread: (directory: string) => Promise<Unread>, nodeFlags: string[] = []) {
  const { db, writerUrl } = await testDatabase();
  const directory = scratchDirectory();
  const sink = join(directory, "loud.mjs");
  writeFileSync(sink, LOUD_SINK);
  const { stderr, startReading } = await makeUnread(directory);
  const flags = ["--data-dir", directory, "--sink", sink, "--interval", "100ms", "--cpu-budget", "off"];
  const child = spawn(process.execPath, [...nodeFlags, BINARY, "run", "--database-url", writerUrl, ...flags], {
    stdio: ["ignore", "ignore", stderr],
    // Its warning is the earliest that a line can be logged.
    env: { PROCTRAIL_STRAY: "1" },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const storedTicks = async () => (await db.query("SELECT FROM proctrail.host_samples")).length;
  await expect.poll(storedTicks, POLL).toBeGreaterThan(2 * LOUD_TICKS);
  const fdinfo = readFileSync(`/proc/${child.pid}/fdinfo/2`, "utf8");
  const isBlocking = (Number.parseInt(/flags:\s*(\d+)/.exec(fdinfo)![1]!, 8) & constants.O_NONBLOCK) === 0;
  return { child, isBlocking, startReading };
}

test.each([
  ["pipe", unreadPipe, [], true],
  ["socket", unreadSocket, [], true],
  ["socket, without koffi,", unreadSocket, ["--no-addons"], false],
])("a %s that nobody reads loses lines, which are counted, and no samples", async (_, makeUnread, flags, blocks) => {
  const { isBlocking, startReading } = await recordLoudly(makeUnread, flags);
  expect(isBlocking).toBe(blocks);

  let text = "";
  const reader = startReading().on("data", (chunk) => {
    text += chunk;
  });
  onTestFinished(() => void reader.destroy());
  await expect.poll(() => text, POLL).toMatch(/droppedLines.*\n/);
  const lines = text.split("\n").flatMap((line) => (line ? [JSON.parse(line)] : []));
  const { droppedLines } = lines.find((line) => line.droppedLines);
  const readLines = lines.filter(({ msg }) => msg.startsWith("noise")).length;
  expect(readLines).toBeLessThan(LINES_PER_TICK);
  // The machine's own processes may have raised an event or two.
  expect(readLines + droppedLines).toBeGreaterThanOrEqual(LINES_PER_TICK * LOUD_TICKS);
  expect(readLines + droppedLines).toBeLessThan(LINES_PER_TICK * LOUD_TICKS + 20);
});

test("SIGTERM exits 0 while nobody reads the log", async () => {
  const { child } = await recordLoudly(unreadPipe);
  child.kill();
  expect(await once(child, "exit")).toEqual([0, null]);
});
