// What scripts/record-release.ts recorded of each release. Never record a release again to make a test pass.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { brotliDecompressSync } from "node:zlib";

export const FIXTURES = fileURLToPath(new URL("../fixtures/released", import.meta.url));

export type Row = Record<string, any>;

/** In interface.json. */
export interface Interface {
  commit: string;
  /** The SHA-256 of each file in sql/migrations/. */
  migrations: Record<string, string>;
  /** See `definitionsChecksum`. The first release had none. */
  definitions?: string;
  /** See `readUsage`. */
  commands: Record<string, string[]>;
  /** A valid value for each key of the YAML file, and for each variable. That of a switch is `yes`. */
  keys: Record<string, string>;
  variables: Record<string, string>;
  bin: Record<string, string>;
  /** By import specifier. */
  exports: Record<string, { values: string[]; types: string[] }>;
  /** What a sink module is given, such as `processSamples[].cpuCores`. */
  tickFields: string[];
  shippedPaths: string[];
  routes: string[];
  /** Of Prometheus and DogStatsD: see metrics.ts. */
  metrics: string[];
  /** Columns and arguments are written as in SQL, such as `host text`, and are in order. */
  views: Record<string, string[]>;
  functions: Record<string, { arguments: string[]; columns: string[] }>;
}

export interface SqlAnswer {
  /** What follows FROM, with the schema `proctrail` left out: a view or a call, and perhaps a condition. */
  source: string;
  columns: string[];
  rows: Row[];
}

export interface CommandAnswer {
  args: string[];
  /** `shape` is for reasoning and wording, which a later release may improve. */
  promise: "values" | "shape";
  json: Row[];
}

/** In answers.json.br. */
export interface Answers {
  views: SqlAnswer[];
  functions: SqlAnswer[];
  commands: CommandAnswer[];
  /** Of `doctor --json`. Only its shape is promised. */
  doctor: Row[];
  /** The views that packing changes, after the release had packed the rest of its ticks. */
  packedViews: SqlAnswer[];
  /** The rows of the spool's host, after the release had delivered the spool to the recorded database. */
  deliveredViews: SqlAnswer[];
}

/** In database.json.br: what rebuilds the recorded database in an empty one, as a superuser. */
export interface Statement {
  text: string;
  values?: unknown[];
}

export class ReleaseFixtures {
  readonly name: string;
  readonly #directory: string;
  #answers: Answers | undefined;

  constructor(name: string) {
    this.name = name;
    this.#directory = join(FIXTURES, name);
  }

  get interface(): Interface {
    return JSON.parse(readFileSync(join(this.#directory, "interface.json"), "utf8"));
  }

  get answers(): Answers {
    this.#answers ??= JSON.parse(this.#decompress("answers.json.br").toString()) as Answers;
    return this.#answers;
  }

  get database(): Statement[] {
    return JSON.parse(this.#decompress("database.json.br").toString());
  }

  /** A tar archive of a data directory with the same database in it. */
  get embedded(): Buffer {
    return this.#decompress("embedded.tar.br");
  }

  /** The path of a data directory's `spool/`. */
  get spool(): string {
    return join(this.#directory, "spool");
  }

  #decompress(file: string): Buffer {
    return brotliDecompressSync(readFileSync(join(this.#directory, file)));
  }
}

/** The SHA-256 of the views and functions that the package in `root` applies. */
export function definitionsChecksum(root: string): string {
  const files = readdirSync(join(root, "sql"), { recursive: true, encoding: "utf8" }).sort();
  const hash = createHash("sha256");
  for (const file of files.filter((path) => /^(generated|definitions)\//.test(path)))
    hash.update(readFileSync(join(root, "sql", file)));
  return hash.digest("hex");
}

export function releases(): ReleaseFixtures[] {
  return readdirSync(FIXTURES, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => new ReleaseFixtures(name));
}
