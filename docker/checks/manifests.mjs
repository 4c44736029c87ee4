// Checks the Compose, Kubernetes and systemd files without an engine, a cluster or a running systemd.
// Needs `docker compose` or `docker-compose`, and `systemd-analyze`. It installs the Kubernetes schemas for itself.
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "yaml";

const DOCKER = fileURLToPath(new URL("..", import.meta.url));
const KUBERNETES_MODELS = "kubernetes-models@4.5.0";
/** In tenths, on systemd's scale from 0 (locked down) to 10. */
const MAX_EXPOSURE = 25;
const scratch = mkdtempSync(join(tmpdir(), "proctrail-manifests-"));

function run(program, ...args) {
  const { status, error, stdout, stderr } = spawnSync(program, args, { cwd: scratch, encoding: "utf8" });
  if (status !== 0) throw error ?? new Error(stdout + stderr);
  return stdout + stderr;
}

function check(what, work) {
  try {
    const note = work();
    console.log(`ok      ${what}${note ? `: ${note}` : ""}`);
  } catch (error) {
    console.log(`FAILED  ${what}: ${error.message}`);
    process.exitCode = 1;
  }
}

function checkCompose(file) {
  const hasPlugin = spawnSync("docker", ["compose", "version"]).status === 0;
  run(...(hasPlugin ? ["docker", "compose"] : ["docker-compose"]), "-f", join(DOCKER, file), "config", "--quiet");
}

function checkKubernetes(file, kind, wrap = (document) => document) {
  const document = wrap(parse(readFileSync(join(DOCKER, "kubernetes", file), "utf8")));
  const models = createRequire(join(scratch, "any.js"))("kubernetes-models/apps/v1");
  new models[kind](document).validate();
  // The schemas let unknown keys pass, and the compiler does not.
  const source = `import type { I${kind} } from "kubernetes-models/apps/v1";
    export const manifest: I${kind} = ${JSON.stringify(document, null, 2)};`;
  writeFileSync(join(scratch, "manifest.ts"), source);
  const compiler = join(DOCKER, "../node_modules/typescript/bin/tsc");
  run(process.execPath, compiler, "--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext", "manifest.ts");
}

function checkSystemd(dropIn) {
  const unit = join(scratch, "proctrail.service");
  copyFileSync(join(DOCKER, "systemd/proctrail.service"), unit);
  if (dropIn) {
    mkdirSync(`${unit}.d`);
    copyFileSync(join(DOCKER, "systemd", dropIn), join(`${unit}.d`, dropIn));
  }
  // It exits with 0 even when it ignores a line.
  const complaints = run("systemd-analyze", "verify", unit);
  if (complaints.includes("proctrail")) throw new Error(complaints);
  const report = run("systemd-analyze", "security", "--offline=true", `--threshold=${MAX_EXPOSURE}`, unit);
  return `exposure ${/exposure level.*: ([\d.]+)/.exec(report)?.[1]}`;
}

try {
  for (const file of ["compose.yaml", "compose.sidecar.yaml"]) check(file, () => checkCompose(file));
  run("npm", "install", "--prefix", scratch, "--ignore-scripts", "--no-audit", "--no-fund", KUBERNETES_MODELS);
  check("sidecar.yaml", () => checkKubernetes("sidecar.yaml", "Deployment"));
  check("daemonset.yaml", () => checkKubernetes("daemonset.yaml", "DaemonSet"));
  const patch = "daemonset-full-detail.patch.yaml";
  const complete = ({ spec }) => ({ apiVersion: "apps/v1", kind: "DaemonSet", spec: { selector: {}, ...spec } });
  check(patch, () => checkKubernetes(patch, "DaemonSet", complete));
  check("proctrail.service", () => checkSystemd());
  check("proctrail.service with full-detail.conf", () => checkSystemd("full-detail.conf"));
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
