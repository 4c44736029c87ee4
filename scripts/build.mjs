// Compiles collector/ into dist/. A script, not a shell line, so that it also runs on Windows.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, rmSync, statSync } from "node:fs";

const ASSET = /\.(css|html)$/;

rmSync("dist", { recursive: true, force: true });
const compiler = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
if (compiler.status !== 0) process.exit(compiler.status ?? 1);
cpSync("collector", "dist", { recursive: true, filter: (path) => ASSET.test(path) || statSync(path).isDirectory() });
chmodSync("dist/cli/main.js", 0o755);
