// An embedded data directory that a release has filled, opened by this build.
import { execFileSync } from "node:child_process";
import { expect, onTestFinished, test } from "vitest";
import { runCliJson, startCollector } from "../support/cli.js";
import { waitUntil } from "../support/postgres-server.js";
import { scratchDirectory } from "../support/workloads.js";
import { differences } from "./compare.js";
import { releases } from "./fixtures.js";
import { compareFunctions, comparePackedViews, compareViews, LIVE_COLLECTOR, succeed } from "./read-back.js";
import { embeddedReaderUrl, selectRows, withSession } from "./session.js";

test.for(releases())("the data directory of $name opens whole", { timeout: 120_000 }, async (release, context) => {
  context.skip(process.platform !== "linux", "the data directory was written on Linux");
  const directory = scratchDirectory();
  execFileSync("tar", ["-xf", "-", "-C", directory], { input: release.embedded });
  const dataDirectory = ["--data-dir", directory];

  // The first command after an upgrade may be one that only reads.
  const hosts = release.answers.commands.find(({ args }) => args.join() === "hosts")!.json;
  expect(differences(hosts, await runCliJson(["hosts", ...dataDirectory]), "exact")).toEqual([]);

  // The server moves to another port if its own is taken.
  const readerUrl = () => embeddedReaderUrl(directory);
  async function recordUntil(hostCount: number, interval: string) {
    const collector = startCollector([...dataDirectory, ...LIVE_COLLECTOR, "--interval", interval]);
    onTestFinished(async () => void (await collector.stop()));
    await waitUntil(`the reader sees ${hostCount} hosts`, async () => {
      const rows = await withSession(readerUrl(), (session) => selectRows(session, "hosts", ["host"])).catch(() => []);
      return rows.length >= hostCount;
    });
    return collector;
  }

  // This one only keeps the server up. Its ticks could enter the rankings of all hosts.
  const idle = await recordUntil(hosts.length, "1h");
  expect(await compareViews(readerUrl(), release)).toEqual([]);
  expect(await compareFunctions(readerUrl(), release)).toEqual([]);
  await idle.stop();

  await recordUntil(hosts.length + 1, "1s");
  await succeed(["maintain", "--pack-all", ...dataDirectory]);
  expect(await comparePackedViews(readerUrl(), release)).toEqual([]);
});
