// Compiles collector/ into dist/. A script, not a shell line, so that it also runs on Windows.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, rmSync, statSync } from "node:fs";

const ASSET = /\.(css|html)$/;
const COMPILER = "node_modules/typescript/bin/tsc";

if (!existsSync(COMPILER)) {
  console.error("The compiler is not installed. Run `make build` or `npm ci` first.");
  process.exit(1);
}
rmSync("dist", { recursive: true, force: true });
// The report's page runs in a browser, so it is compiled apart, against the DOM's types.
for (const project of [".", "collector/report/page"]) {
  const compiler = spawnSync(process.execPath, [COMPILER, "-p", project], { stdio: "inherit" });
  if (compiler.status !== 0) process.exit(compiler.status ?? 1);
}
cpSync("collector", "dist", { recursive: true, filter: (path) => ASSET.test(path) || statSync(path).isDirectory() });
chmodSync("dist/cli/main.js", 0o755);
