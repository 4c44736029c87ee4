import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import type { Queryable } from "../../collector/postgres/database.js";
import { BINARY, runCliJson } from "../support/cli.js";
import { IN_PID_NAMESPACE } from "../support/workloads.js";

const ACTOR = fileURLToPath(new URL("./actor.mjs", import.meta.url));
const ORDINARY_ROLES = ["web", "batch", "journal", "cache"];
const TMPFS_MAGIC = 0x01021994;

export interface Incident {
  title: string;
  /** Of `actor.mjs`. Null for a run in which nothing happens. */
  role: string | null;
  /** The name of the process that `explain` must put first, and the resource. */
  culprit: [name: string, resource: string] | null;
  /** The kind of the one event that must start, and its reason. */
  alarm: string | null;
}

export const INCIDENTS: Incident[] = [
  { title: "a steady run, with memory that saws", role: null, culprit: null, alarm: null },
  { title: "a CPU hog", role: "hog", culprit: ["hog", "cpu"], alarm: null },
  { title: "a leak", role: "leaker", culprit: ["leaker", "memory"], alarm: "memory_leak" },
  { title: "a storm of short-lived children", role: "forker", culprit: ["sh", "cpu"], alarm: null },
  { title: "a disk writer", role: "writer", culprit: ["writer", "disk_write"], alarm: null },
  {
    title: "a server that stops reading",
    role: "server",
    culprit: ["server", "backlog"],
    alarm: "suspect_process backlog",
  },
  { title: "a descriptor leak", role: "opener", culprit: ["opener", "fds"], alarm: "suspect_process descriptors" },
  { title: "a crash loop", role: "supervisor", culprit: ["flaky", "restart_loop"], alarm: "restart_loop" },
];

export interface Pace {
  /** For `proctrail run`. */
  flags: string[];
  baselineS: number;
  /** The least length of an incident; one with a monitor also lasts until its event. */
  incidentS: number;
  /** How long it goes on after that, so that an event which fires twice would. */
  afterS: number;
  leakBytesPerS: number;
  crashAfterMs: number;
}

export interface Outcome {
  /** Of the process that played the incident's role. */
  pid: number | undefined;
  /** Kind, reason and phase of each stored event. */
  stored: string[];
  /** The messages of the stored events that the collector did not log. */
  unlogged: string[];
  findings: any[];
}

async function until<Value>(what: string, check: () => Value | Promise<Value>, timeoutS: number) {
  for (const deadline = performance.now() + timeoutS * 1000; performance.now() < deadline; await sleep(100)) {
    const value = await check();
    if (value) return value;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** Records ordinary busy processes in a PID namespace, lets one incident happen among them, and asks `explain` afterwards. */
export async function stageIncident(
  database: { db: Queryable; url: string },
  { role, alarm }: Incident,
  pace: Pace,
): Promise<Outcome> {
  const host = role ?? "steady";
  // Writes to memory are not disk writes.
  const directory = mkdtempSync(
    join(statfsSync(tmpdir()).type === TMPFS_MAGIC ? "/var/tmp" : tmpdir(), "proctrail-incident-"),
  );
  const [program, ...args] = [...IN_PID_NAMESPACE!, "sh"];
  // The allocator must give freed memory back at once for the saw to show.
  const env = {
    PATH: process.env.PATH,
    MALLOC_MMAP_THRESHOLD_: "65536",
    NODE: process.execPath,
    ACTOR,
    BINARY,
    DIR: directory,
    URL: database.url,
  };
  const shell = spawn(program!, args, { env });
  const closed = new Promise((resolve) => shell.once("close", resolve));
  let output = "";
  for (const stream of [shell.stdout, shell.stderr]) stream.on("data", (text) => (output += text));
  const tell = (line: string) => shell.stdin.write(`${line}\n`);
  const timeoutS = 40 + 3 * pace.incidentS;
  const events = () => database.db.query<any>("SELECT * FROM proctrail.events WHERE host = $1 ORDER BY ts", [host]);
  const latest = async () =>
    (await database.db.query<any>("SELECT last_seen_at FROM proctrail.hosts WHERE host = $1", [host]))[0]?.last_seen_at;
  async function record(seconds: number): Promise<Date> {
    const endMs = Date.now() + seconds * 1000;
    await sleep(seconds * 1000);
    await until("samples", async () => (await latest()) >= endMs, timeoutS);
    return latest();
  }

  try {
    const roles = role ? [...ORDINARY_ROLES, role] : ORDINARY_ROLES;
    for (const each of roles) {
      const argument = { leaker: Math.round(pace.leakBytesPerS / 10), supervisor: pace.crashAfterMs }[each] ?? '"$DIR"';
      tell(`(ulimit -n 512; exec setsid "$NODE" --expose-gc "$ACTOR" ${each} ${argument}) &`);
    }
    await until("the processes", () => roles.every((each) => output.includes(`ready ${each} `)), timeoutS);
    tell(`"$NODE" "$BINARY" run --database-url "$URL" --data-dir "$DIR" --host ${host} ${pace.flags.join(" ")} &`);
    await until("the first sample", latest, timeoutS);
    await record(pace.baselineS);

    const pid = role ? Number(new RegExp(`ready ${role} (\\d+)`).exec(output)![1]) : undefined;
    if (pid) tell(`kill -USR2 ${pid}`);
    await record(pace.incidentS);
    if (alarm)
      await until(alarm, async () => (await events()).some(({ detail }) => detail.phase === "started"), timeoutS);
    const at = await record(pace.afterS);
    if (pid) tell(`kill -KILL -${pid}`);
    if (alarm)
      await until(
        "its clearing",
        async () => (await events()).some(({ detail }) => detail.phase === "cleared"),
        2 * timeoutS,
      );
    else await record(0.5);

    const stored = await events();
    const logged = output
      .split("\n")
      .filter((line) => line.startsWith("{"))
      .map((line) => JSON.parse(line).msg);
    return {
      pid,
      stored: stored.map(({ kind, detail }) => [kind, detail.reason, detail.phase].filter(Boolean).join(" ")),
      unlogged: stored.map(({ message }) => message).filter((message) => !logged.includes(message)),
      findings: await runCliJson(["explain", "--database-url", database.url, "--host", host, "--at", at.toISOString()]),
    };
  } catch (error) {
    throw new Error(`${host}: ${error}\n${output}`);
  } finally {
    // The end of its first process ends the whole namespace.
    shell.stdin.end("exit\n");
    await closed;
    rmSync(directory, { recursive: true, force: true });
  }
}
