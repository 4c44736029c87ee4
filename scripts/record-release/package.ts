// Describes what a release offers without a database: commands, options, exports and files.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { definitionsChecksum, type Interface } from "../../test/released/fixtures.js";
import { type Flag, readCommandNames, readFlags, readUsage } from "../../test/released/usage.js";
import type { Release } from "./release.js";

/** What the docs tell users to copy or run. A trailing slash stands for each file below. */
const DOCUMENTED_PATHS = [
  "docker/compose.sidecar.yaml",
  "docker/kubernetes/",
  "docker/systemd/",
  "grafana/check-server.mjs",
  "grafana/dashboards/",
  "grafana/provisioning/",
  "probes/beam/mix.exs",
  "probes/beam/rebar.config",
  "probes/beam/src/proctrail_probe.app.src",
  "sql/migrations",
];

/** By placeholder, for the options whose default is not a value. */
const EXAMPLES: Record<string, string> = {
  "[address:]port": "127.0.0.1:9256",
  command: "true",
  cron: "1-51/10 * * * *",
  directory: "state",
  file: "some-file",
  "host[:port]": "127.0.0.1:8125",
  json: '{"app": "web", "name": "^nginx$", "command": "worker", "user": "www", "cgroup": "web"}',
  "key:value": "env:test",
  module: "sink.mjs",
  n: "15432",
  name: "web-1",
  "name=command": "disk=true",
  "name=file": "queue=check.mjs",
  path: "probe.sock",
  regex: "(?i)^nginx$",
  size: "1.5GiB",
  url: "postgres://proctrail_writer@127.0.0.1/metrics?sslmode=disable",
};

function exampleOf({ name, placeholder, choices, description }: Flag): string {
  if (placeholder === undefined) return "yes";
  const example =
    choices.length > 0 ? /Default: (\w+)/.exec(description)?.[1] : /Default: (\d\S*)\.$/.exec(description)?.[1];
  const value = example ?? EXAMPLES[placeholder];
  if (value === undefined) throw new Error(`Add an example of <${placeholder}> for --${name} to EXAMPLES`);
  return value;
}

/** The names that a declaration file exports. */
function declaredNames(file: string): string[] {
  const text = readFileSync(file, "utf8");
  const lists = [...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(
    ([, list]) => list?.match(/\w+(?=\s*(,|$))/g) ?? [],
  );
  const singles = [...text.matchAll(/^export (?:declare )?(?:function|class|const|interface|type) (\w+)/gm)];
  const others = [...text.matchAll(/^export \* from "(.*)\.js"/gm)];
  return [
    ...lists,
    ...singles.flatMap(([, name]) => name ?? []),
    ...others.flatMap(([, path]) => declaredNames(join(dirname(file), `${path}.d.ts`))),
  ];
}

async function describeExports({ directory, manifest }: Release): Promise<Interface["exports"]> {
  const exports: Interface["exports"] = {};
  for (const [path, entry] of Object.entries(manifest.exports)) {
    const isModule = typeof entry !== "string";
    const values = isModule ? Object.keys(await import(pathToFileURL(join(directory, entry.default)).href)) : [];
    const names = isModule ? declaredNames(join(directory, entry.types)) : [];
    exports[join(manifest.name, path)] = { values, types: names.filter((name) => !values.includes(name)).sort() };
  }
  return exports;
}

/** The keys of an event's `detail` are data, and not part of the type. */
export function fieldPaths(value: unknown, path = ""): string[] {
  if (Array.isArray(value)) return [...new Set(value.flatMap((item) => fieldPaths(item, path && `${path}[]`)))];
  if (typeof value !== "object" || value === null || path.endsWith(".detail")) return [path];
  return Object.entries(value).flatMap(([key, inner]) => fieldPaths(inner, path ? `${path}.${key}` : key));
}

export async function describePackage(release: Release) {
  const inRelease = (...parts: string[]) => join(release.directory, ...parts);
  const migrations: Interface["migrations"] = {};
  for (const file of readdirSync(inRelease("sql/migrations")).sort()) {
    migrations[file] = createHash("sha256")
      .update(readFileSync(inRelease("sql/migrations", file)))
      .digest("hex");
  }
  const commands: Interface["commands"] = {};
  for (const name of readCommandNames(await release.run(["--help"]))) {
    commands[name] = readUsage(await release.run([name, "--help"]));
  }
  const options = readFlags(await release.run(["run", "--help"])).filter(({ name }) => !/^(help|config)$/.test(name));
  const variableOf = (name: string) => `PROCTRAIL_${name.toUpperCase().replaceAll("-", "_")}`;
  const filesBelow = (path: string) =>
    readdirSync(inRelease(path), { recursive: true, encoding: "utf8" })
      .map((file) => path + file)
      .filter((file) => statSync(inRelease(file)).isFile());
  return {
    migrations,
    definitions: definitionsChecksum(release.directory),
    commands,
    keys: Object.fromEntries(options.map((flag) => [flag.name, exampleOf(flag)])),
    variables: Object.fromEntries(options.map((flag) => [variableOf(flag.name), exampleOf(flag)])),
    bin: release.manifest.bin,
    exports: await describeExports(release),
    shippedPaths: DOCUMENTED_PATHS.flatMap((path) => (path.endsWith("/") ? filesBelow(path) : path)).sort(),
  };
}
