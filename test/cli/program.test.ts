// Slow: it starts the built binary dozens of times.
import { existsSync, readFileSync } from "node:fs";
import fc from "fast-check";
import stringWidth from "string-width";
import { describe, expect, test } from "vitest";
import { COMMANDS } from "../../collector/cli/commands/index.js";
import { renderTable, sparkline } from "../../collector/cli/output/table.js";
import { MANUAL, withOptionTables } from "../../scripts/option-tables.js";
import { runCli, startCli } from "../support/cli.js";

// A directory in which no database exists, so that read commands fail early.
const NOWHERE = { PROCTRAIL_DATA_DIR: "/nonexistent/proctrail" };

describe("the binary", () => {
  test.each(Object.keys(COMMANDS))("%s has help", async (name) => {
    const usage = expect.stringMatching(new RegExp(`^Usage: proctrail ${name} [^]*--config <file>`));
    expect(await runCli([name, "--help"])).toMatchObject({ code: 0, stdout: usage, stderr: "" });
  });

  test.each([
    [[], "Usage: proctrail"],
    [["tpo"], "Did you mean top?"],
    [["run", "--intervall", "2s"], "Did you mean --interval?"],
    [["run", "--pin", "a", "--pin", "("], '--pin: "(" is not a regular expression'],
    [["top", "--by", "mem"], 'Did you mean "memory"?'],
    [["top", "--at", "01/02/2026"], "day or the month first"],
    [["top", "--at", "10m", "ago"], "quotes"],
    [["history"], "missing required argument"],
    [["--strict-privileges", "run", "--top", "0"], '--top: "0" is too small'],
    [["--host", "top", "run", "--top", "0"], '--top: "0" is too small'],
    [["doctor", "--listen", "9256", "--status-module", "missing.mjs"], 'the module of the check "node" is not a file'],
    [["doctor", "--maintenance-schedule", "hourly"], "Write a cron expression"],
    [["doctor", "--database-password-file", "writer.txt"], "is given without --database-url"],
  ])("%j exits 2", async (args, message) => {
    const result = await runCli(args, { env: NOWHERE });
    expect(result).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining(message) });
  });

  test("general options may come before the command", async () => {
    const { stderr } = await runCli(["--config", "/nonexistent/proctrail.yaml", "top"]);
    expect(stderr).toContain("cannot read the config file /nonexistent/proctrail.yaml");
  });

  test("a mistyped variable is logged as JSON, or as text when asked", async () => {
    const env = { ...NOWHERE, PROCTRAIL_HOTS: "a", PROCTRAIL_PORT: "tcp://127.0.0.1:80" };
    const msg = "PROCTRAIL_HOTS is not an option, and is ignored. Did you mean PROCTRAIL_HOST?";
    const piped = startCli(["top"], { env });
    await piped.exited;
    expect(piped.logs()).toEqual([{ level: "warn", time: expect.stringMatching(/Z$/), msg }]);
    const { stderr } = await runCli(["top", "--log-format", "text"], { env });
    expect(stderr.split("\n")[0].slice(9)).toBe(`warn  ${msg}`);
  });

  test("a reader that has gone is no failure", async () => {
    const cli = startCli(["run", "--help"]);
    cli.child.stdout!.destroy();
    expect(await cli.exited).toMatchObject({ code: 0, stderr: "" });
  });

  test("output that cannot be written is one", async ({ skip }) => {
    skip(!existsSync("/dev/full"), "this system has no /dev/full");
    const result = await runCli(["--help"], { wrapper: ["sh", "-c", 'exec "$@" >/dev/full', "sh"] });
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/^proctrail: cannot write the output/) });
  });
});

describe("output", () => {
  test("a table of any text is aligned, fits, and holds no control character", async () => {
    const piece = fc.constantFrom("a", "bc ", "日本", "é", "e\u0301", "👩‍💻", "\x1b[31m", "\n", "\t", "\u202e");
    const rows = fc.array(fc.tuple(fc.string({ unit: piece, maxLength: 30 }), fc.nat()), { minLength: 1 });
    await fc.assert(
      fc.asyncProperty(rows, fc.integer({ min: 20, max: 120 }), async (cells, width) => {
        const table = await renderTable<[string, number]>(
          [
            { header: "NAME", cell: ([name]) => name, minWidth: 6 },
            { header: "AGAIN", cell: ([name]) => name, dropOrder: 1 },
            { header: "N", cell: ([, count]) => String(count), align: "right" },
          ],
          cells,
          width,
        );
        const lines = table.split("\n");
        expect(lines).toHaveLength(cells.length + 1);
        expect(lines.join("")).not.toMatch(/[\p{Cc}\u202e]/u);
        expect(new Set(lines.map((line) => stringWidth(line))).size).toBe(1);
        expect(stringWidth(lines[0])).toBeLessThanOrEqual(width);
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  test("a sparkline tells zero from unknown, and does not blow up noise", () => {
    expect(sparkline([0, null, 3, 6])).toBe("▁ ▄▇");
    expect(sparkline([0.001, 0.002], 0.05)).toBe("▁▁");
    expect(sparkline([-1, 0, 1])).toBe("▁▄▇");
  });
});

test("the manual's option tables are current (make generate)", () => {
  const manual = readFileSync(MANUAL, "utf8");
  expect(manual).toBe(withOptionTables(manual));
});
