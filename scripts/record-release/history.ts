// Has a release record 70 seconds of two hosts into one database. The second host ends in an outage.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { scrapeMetrics, startDogStatsd } from "../../test/released/metrics.js";
import { type Release, stop } from "./release.js";
import { AWKWARD_TEXT, compileBeamProbe, startBeamNode, startMemoryHog, startNodeServer } from "./workloads.js";

export const STEADY_HOST = "web-1";
export const SPOOLING_HOST = "zürich-2.example";
export const SPOOLING_DIRECTORY = "/srv/spooling";

/** The recording starts 25 s before such a period ends, so that it fills more than one block and one rollup. */
const BLOCK_MS = 600_000;
const LISTEN = "127.0.0.1:9256";
const ROUTES = ["/healthz", "/readyz", "/metrics"];
const SINK = `import { appendFileSync } from "node:fs";
  export default { write: async (ticks) => appendFileSync("/srv/ticks.jsonl", JSON.stringify(ticks) + "\\n") };`;

export type History = Awaited<ReturnType<typeof recordHistory>>;

/** A way to the database that can lose its answers, and break. */
async function startLink(url: string) {
  const target = new URL(url);
  const sockets = new Set<Socket>();
  let state: "up" | "losing answers" | "down" = "up";
  const server = createServer((client) => {
    if (state !== "up") return void client.destroy();
    const database = connect(Number(target.port), target.hostname);
    for (const socket of [client, database]) sockets.add(socket.on("error", () => {}));
    client.pipe(database).on("data", (bytes) => state === "up" && client.write(bytes));
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return {
    url: url.replace(`:${target.port}/`, `:${(server.address() as AddressInfo).port}/`),
    set(next: typeof state) {
      state = next;
      if (next === "down") for (const socket of sockets) socket.destroy();
    },
  };
}

export async function recordHistory(release: Release, dataDirectory: string, writerUrl: string) {
  compileBeamProbe(release);
  writeFileSync("/srv/sink.mjs", SINK);
  writeFileSync("/srv/status.txt", AWKWARD_TEXT);
  const link = await startLink(writerUrl);
  const agent = await startDogStatsd();
  const collect = (host: string, socket: string, more: string[]) =>
    release.start([
      ...["run", "--host", host, "--probe-socket", socket, "--top", "3", "--pin", "^(sleep|caf|demo-)"],
      ...["--cpu-budget", "off", "--maintenance-schedule", "off", "--notable-after", "4s", "--alarm-after", "2s"],
      ...["--status-command", "echo fine", "--check", "disk=cat /srv/status.txt; exit 2", ...more],
    ]);
  const collectSteady = () =>
    collect(STEADY_HOST, "/srv/1.sock", [
      ...["--database-url", writerUrl, "--data-dir", "/srv/steady", "--listen", LISTEN],
      ...["--dogstatsd", agent.address, "--sink", "/srv/sink.mjs"],
    ]);
  const packAll = () => release.run(["maintain", "--pack-all", "--data-dir", dataDirectory]);

  await sleep(BLOCK_MS - ((Date.now() + 25_000) % BLOCK_MS));
  const shapes = ["demo-sine", "demo-leak", "demo-disk", "demo-backlog"].flatMap((name) => ["--only", name]);
  const demo = release.start(["demo", "--period", "10s", ...shapes]);
  const sleeper = spawn("sleep", ["infinity"]);
  const beamNodes = [startBeamNode("/srv/1.sock"), startBeamNode("/srv/2.sock")];
  const servers = [await startNodeServer(release, "/srv/1.sock"), await startNodeServer(release, "/srv/2.sock")];
  let steady = collectSteady();
  // The spool is so small that each outage merges ticks.
  const spooling = collect(SPOOLING_HOST, "/srv/2.sock", [
    ...["--database-url", link.url, "--data-dir", SPOOLING_DIRECTORY, "--interval", "1s", "--spool-size", "64KB"],
  ]);
  const startMs = Date.now();
  const untilSecond = (second: number) => sleep(Math.max(0, startMs + second * 1000 - Date.now()));

  await untilSecond(8);
  link.set("down");
  await untilSecond(18);
  await packAll();
  await untilSecond(30);
  link.set("up");
  // Nobody sees this process end, so its end is estimated.
  await stop(steady);
  await stop(sleeper);
  steady = collectSteady();
  await untilSecond(40);
  await packAll();
  await untilSecond(45);
  // One tick is now both stored and spooled.
  link.set("losing answers");
  await untilSecond(48);
  link.set("down");
  const hog = startMemoryHog();
  await untilSecond(63);
  await stop(hog);
  await untilSecond(70);
  const metrics = [...(await scrapeMetrics(`http://${LISTEN}`)), ...agent.metrics].sort();
  for (const route of ROUTES) if (!(await fetch(`http://${LISTEN}${route}`)).ok) throw new Error(`${route} failed`);
  await Promise.all([steady, spooling].map(stop));
  await Promise.all([demo, ...beamNodes, ...servers].map(stop));
  agent.close();

  const lines = readFileSync("/srv/ticks.jsonl", "utf8").trim().split("\n");
  return {
    /** The time that many seconds into the recording, in ISO 8601. */
    at: (second: number) => new Date(startMs + second * 1000).toISOString(),
    nodePid: servers[0]?.pid,
    beamPid: beamNodes[0]?.pid,
    routes: ROUTES,
    metrics,
    sinkTicks: lines.flatMap((line): unknown[] => JSON.parse(line)),
  };
}
