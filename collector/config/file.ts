import { dirname } from "node:path";
import {
  type Document,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  type Scalar,
  visit,
  type YAMLError,
} from "yaml";
import { errorMessage, UsageError } from "../model/errors.js";
import { readConfigText } from "./file-text.js";
import type { Option, RawValue } from "./option.js";
import type { Setting, SettingSource } from "./resolve.js";
import { suggest } from "./spelling.js";
import { parseJson, quote } from "./values.js";

const SYNTAX_REMEDIES: Partial<Record<YAMLError["code"], string>> = {
  TAB_AS_INDENT: "Indent with spaces.",
  DUPLICATE_KEY: "Keep one of the two. To give several values, write a list.",
  BAD_DQ_ESCAPE: "Use single quotes around regular expressions and Windows paths.",
  MULTIPLE_DOCS: "Remove the line of dashes, or what follows it.",
};
const SYNTAX_REMEDY = "Write lines such as `interval: 2s`, with single quotes around values that hold punctuation.";

/** The settings in a YAML file. Throws a `UsageError` that names the line for anything but known keys. */
export function fileSource(file: string, options: readonly Option<unknown>[]): SettingSource {
  const lines = new LineCounter();
  // The failsafe schema keeps scalars as text: a host named `no` or `007` stays what it is.
  const document = parseDocument(readConfigText(file), { schema: "failsafe", lineCounter: lines, prettyErrors: false });
  const placeAt = (offset: number): string => `${file}:${lines.linePos(offset).line}:${lines.linePos(offset).col}`;

  const fault = document.errors[0] ?? document.warnings[0];
  if (fault) {
    // The parser's own words may quote the line, and a line may hold a password.
    const reason = fault.code === "MULTIPLE_DOCS" ? "a second document starts here" : fault.message.split(": ")[0];
    throw new UsageError(
      `${placeAt(fault.pos[0])}: not valid YAML: ${reason}`,
      SYNTAX_REMEDIES[fault.code] ?? SYNTAX_REMEDY,
    );
  }
  const root = document.contents;
  if (root === null || (isScalar(root) && root.value === "")) return () => null;
  if (!isMap(root)) throw new UsageError(`${placeAt(root.range[0])}: expected keys with values`, SYNTAX_REMEDY);

  visit(document, { Scalar: (place, node) => (place === "key" ? undefined : readAsMeant(node)) });

  const names = options.map(({ name }) => name);
  const settings = new Map<string, Setting | null>();
  for (const pair of root.items) {
    const key = isScalar(pair.key) ? String(pair.key.value) : String(pair.key);
    const keyPlace = placeAt(pair.key?.range[0] ?? 0);
    const name = key.replace(/(?<=[a-z])(?=[A-Z])|_/g, "-").toLowerCase();
    if (!names.includes(name)) {
      const remedy = suggest(key, names, "The keys are the flags of `proctrail run --help`, without the dashes.");
      throw new UsageError(`${keyPlace}: unknown key ${quote(key)}`, remedy);
    }
    if (settings.has(name)) throw new UsageError(`${keyPlace}: "${name}" is set twice`, "Keep one of the two.");
    const place: Setting["place"] = (path) => {
      const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`));
      return `${placeAt(offsetOf(pair.value, path))}: ${key}${steps.join("")}`;
    };
    const raw = rawValue(pair.value, document, keyPlace);
    settings.set(name, raw === null ? null : { raw, baseDir: dirname(file), place });
  }
  return ({ name }) => settings.get(name) ?? null;
}

/** The failsafe schema knows no null, and a block (`|` or `>`) ends with a line break that nobody means. */
function readAsMeant(node: Scalar): void {
  const text = String(node.value);
  if (node.type === "PLAIN" && /^(|~|null|Null|NULL)$/.test(text)) node.value = null;
  if (node.type?.startsWith("BLOCK")) node.value = text.trimEnd();
}

/** Null for a key that was left without a value, as when all the items under it are commented out. */
function rawValue(node: unknown, document: Document, place: string): RawValue | null {
  if (!isNode(node)) return null;
  try {
    return parseJson(JSON.stringify(node.toJS(document)));
  } catch (error) {
    throw new UsageError(
      `${place}: not valid YAML: ${errorMessage(error).split("\n")[0]}`,
      "Put single quotes around a value that starts with * or &.",
    );
  }
}

/** Where the deepest node on the path starts. */
function offsetOf(node: unknown, [step, ...rest]: readonly (string | number)[]): number {
  const child = step !== undefined && (isMap(node) || isSeq(node)) ? node.get(step, true) : undefined;
  if (isNode(child)) return offsetOf(child, rest);
  return isNode(node) ? (node.range?.[0] ?? 0) : 0;
}
