// Compiles collector/ and probes/node/ into dist/. A script, not a shell line, so that it also runs on Windows.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, rmSync, statSync, writeFileSync } from "node:fs";
import { buildSync } from "esbuild";

const ASSET = /\.(css|html)$/;
const COMPILER = "node_modules/typescript/bin/tsc";

if (!existsSync(COMPILER)) {
  console.error("The compiler is not installed. Run `make build` or `npm ci` first.");
  process.exit(1);
}
rmSync("dist", { recursive: true, force: true });
// The report's page runs in a browser, so it is compiled apart, against the DOM's types. Of the probe, the
// compiler emits only the types.
for (const project of [".", "collector/report/page", "probes/node"]) {
  const compiler = spawnSync(process.execPath, [COMPILER, "-p", project], { stdio: "inherit" });
  if (compiler.status !== 0) process.exit(compiler.status ?? 1);
}
cpSync("collector", "dist", { recursive: true, filter: (path) => ASSET.test(path) || statSync(path).isDirectory() });
// Node reads each module through an event emitter of a kind of its own. After a dozen of those, V8 gives up on
// specialising the constructor of all emitters, which slows a small server; so the probe is one file.
buildSync({
  entryPoints: ["probes/node/index.ts"],
  outfile: "dist/probe/node/index.js",
  bundle: true,
  format: "esm",
  platform: "node",
});
writeFileSync("dist/probe/node/index.d.ts", 'export * from "../types/probes/node/index.js";\n');
chmodSync("dist/cli/main.js", 0o755);
