// A database that a release has filled, after this build's `migrate`.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { runCli, runCliJson } from "../support/cli.js";
import type { TestDatabase } from "../support/postgres.js";
import { scratchDirectory } from "../support/workloads.js";
import { differences, rankingDifferences, shapeDifferences } from "./compare.js";
import { type CommandAnswer, type Row, releases } from "./fixtures.js";
import { compareFunctions, comparePackedViews, compareViews, openReleasedDatabase, succeed } from "./read-back.js";
import { describeArguments, describeColumns, withSession } from "./session.js";

function compareJson({ args, promise, json }: CommandAnswer, actual: Row[]): string[] {
  if (promise === "shape") return shapeDifferences(json, actual);
  if (args[0] === "functions") return rankingDifferences(json, actual, "value");
  if (args.includes("--wait-channels")) return rankingDifferences(json, actual, "thread_share");
  return differences(json, actual, "rounded");
}

describe.for(releases())("the database of $name", (release) => {
  let database: TestDatabase;
  beforeAll(async () => {
    database = await openReleasedDatabase(release);
  });
  afterAll(() => database?.close());

  test("views keep their columns, in the same place and type", () =>
    withSession(database.readerUrl, async (session) => {
      for (const [view, columns] of Object.entries(release.interface.views)) {
        expect.soft((await describeColumns(session, view)).slice(0, columns.length), view).toEqual(columns);
      }
    }));

  test("functions keep their arguments, defaults and columns", () =>
    withSession(database.readerUrl, async (session) => {
      for (const [name, released] of Object.entries(release.interface.functions)) {
        // A released call still fits if all that was added has a default.
        const signatures = (await describeArguments(session, name)).map((list) =>
          list.filter((argument, index) => index < released.arguments.length || !argument.includes(" DEFAULT ")),
        );
        expect.soft(signatures, name).toContainEqual(released.arguments);
        const call = release.answers.functions.find(({ source }) => source.startsWith(`${name}(`))!.source;
        const columns = await describeColumns(session, call);
        expect.soft(columns.slice(0, released.columns.length), name).toEqual(released.columns);
      }
    }));

  test("every row of every view reads back identical", async () => {
    expect(await compareViews(database.readerUrl, release)).toEqual([]);
  });

  test("functions give the same results", async () => {
    expect(await compareFunctions(database.readerUrl, release)).toEqual([]);
  });

  test.for(release.answers.commands)("$args.0 --json keeps its $promise (%#)", async ({ args, promise, json }) => {
    // Times in JSON are in UTC, wherever the reader is.
    const options = { cwd: scratchDirectory(), env: { TZ: "Asia/Kathmandu" } };
    const actual = await runCliJson([...args, "--database-url", database.readerUrl], options);
    expect(compareJson({ args, promise, json }, actual), args.join(" ")).toEqual([]);
  });

  test("doctor --json keeps its shape", async () => {
    const args = ["doctor", "--json", "--database-url", database.writerUrl, "--data-dir", scratchDirectory()];
    // Its exit code depends on this machine.
    const { stdout } = await runCli(args);
    expect(shapeDifferences(release.answers.doctor, JSON.parse(stdout))).toEqual([]);
  });

  test("packing the ticks that the release left unpacked changes no sample", async () => {
    const packed = await openReleasedDatabase(release);
    onTestFinished(() => packed.close());
    await succeed(["maintain", "--pack-all", "--database-url", packed.writerUrl]);
    expect(await comparePackedViews(packed.readerUrl, release)).toEqual([]);
  });
});
