// A later proctrail, made as a contributor would: catalogue entries, their values, the generator and a build.
import { execFile } from "node:child_process";
import { cpSync, readdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";

/** Holds the end of a row and the start of the next, as they are written in an array literal. */
export const AWKWARD_TEXT = 'a)","(b\\)"';

const FIELDS = {
  host: 'addedPerS: rate("perS", "Added."),',
  process:
    'addedText: text("Added."), addedBytes: level("bytes", "Added."), peakAddedBytes: peak("bytes", "addedBytes"),',
  app: 'addedCores: rate("cores", "Added."),',
};
const VALUES = {
  HOST_SERIES: "addedPerS: 12.5,",
  PROCESS_SERIES: `addedText: ${JSON.stringify(AWKWARD_TEXT)}, addedBytes: 4096, peakAddedBytes: null,`,
  APP_SERIES: "addedCores: 0.25,",
};
const WIDGET_SERIES = `
import { level, type Series, text } from "../fields.js";
export const WIDGET_SERIES = {
  view: "widget_samples",
  keys: { widget: "text" },
  top: { name: "top_widgets", rankings: { size: ["sizeBytes"] } },
  fields: { sizeBytes: level("bytes", "Added."), weight: level("measure", "Added."), colour: text("Added.") },
} as const satisfies Series;`;
const WIDGETS = `[
  { widget: "small", sizeBytes: 10, weight: this.sequence / 8, colour: "red" },
  { widget: "large", sizeBytes: 20, weight: null, colour: null }]`;

/** Builds it in `root`, an empty directory. */
export async function buildNextRelease(root: string): Promise<void> {
  for (const path of ["collector", "probes/node", "scripts", "sql", "package.json", "tsconfig.json"]) {
    cpSync(path, join(root, path), { recursive: true });
  }
  symlinkSync(realpathSync("node_modules"), join(root, "node_modules"));

  const sources = readdirSync(join(root, "collector"), { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(".ts"))
    .map((path) => join(root, "collector", path));
  /** Inserts `text` before `place`, in the one source file that has both that and `mark`. */
  function insert(mark: string, place: string | RegExp, text: string) {
    const files = sources.map((path) => ({ path, source: readFileSync(path, "utf8") }));
    const found = files.filter(({ source }) => source.includes(mark) && source.split(place).length > 1);
    if (found.length !== 1) throw new Error(`${found.length} source files have both ${mark} and ${place}`);
    writeFileSync(
      found[0]!.path,
      found[0]!.source.replace(place, (match) => `${text}\n${match}`),
    );
  }

  for (const [series, fields] of Object.entries(FIELDS)) {
    insert(`view: "${series}_samples"`, "  },\n} as const satisfies Series", fields);
  }
  for (const [series, values] of Object.entries(VALUES)) insert(`rowRounder(${series})`, "peakCpuCores: null", values);
  writeFileSync(join(root, "collector/model/series/widget.ts"), WIDGET_SERIES);
  insert("const KEYED_SERIES", /^import /, 'import { WIDGET_SERIES } from "./series/widget.js";');
  insert("const KEYED_SERIES", "runtimeSamples: RUNTIME_SERIES", "widgetSamples: WIDGET_SERIES,");
  insert("class Sampler", "runtimeSamples: []", `widgetSamples: ${WIDGETS},`);
  insert("const ROW_CAPS", "runtimeSamples: {", "widgetSamples: { rows: 8, rankedBy: [] },");

  const node = (...args: string[]) =>
    promisify(execFile)(process.execPath, args, { cwd: root }).catch((error) => {
      throw new Error(`${args.join(" ")} failed:\n${error.stdout}${error.stderr}`);
    });
  await node("--import", "tsx", "scripts/generate-sql.ts");
  await node("scripts/build.mjs");
}
