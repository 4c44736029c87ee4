// `make dev-start` and `make dev-stop`: the Compose stack where there is a Docker engine, else the same natively.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { startNative, stopNative } from "./native.mjs";

const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));
const COMPOSE = ["compose", "-p", "proctrail", "-f", relative(".", join(CHECKOUT, "docker/compose.yaml"))];
const USAGE = "Usage: node docker/dev/stack.mjs start|stop [--native] [--dir DIRECTORY]";

function answers(...args) {
  return spawnSync("docker", args, { stdio: "ignore", timeout: 15_000 }).status === 0;
}

function compose(...args) {
  if (spawnSync("docker", [...COMPOSE, ...args], { stdio: "inherit" }).status !== 0) {
    throw new Error(`docker compose ${args[0]} failed. For the logs: docker ${COMPOSE.join(" ")} logs`);
  }
}

function whyNotCompose() {
  if (!answers("info")) return "No Docker engine answers";
  return answers("compose", "version") ? null : "Docker has no Compose plugin";
}

async function main() {
  const options = { native: { type: "boolean" }, dir: { type: "string", default: join(CHECKOUT, ".dev") } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const directory = resolve(values.dir);
  const composeMarker = join(directory, "compose");

  if (positionals.join() === "stop") {
    const usedCompose = existsSync(composeMarker);
    if (usedCompose) compose("down");
    rmSync(composeMarker, { force: true });
    const stopped = (await stopNative(CHECKOUT, directory)) || usedCompose;
    console.log(stopped ? "Stopped. The history is kept for the next start." : "Nothing was running.");
    return;
  }
  if (positionals.join() !== "start") throw new Error(USAGE);

  mkdirSync(directory, { recursive: true, mode: 0o700 });
  const obstacle = values.native ? "--native was given" : whyNotCompose();
  if (obstacle) {
    console.log(`${obstacle}, so the stack starts natively, in the background.`);
    await startNative(CHECKOUT, directory);
  } else {
    writeFileSync(composeMarker, "");
    compose("build");
    compose("up", "--detach", "--wait", "collector", "grafana");
    console.log("Grafana: http://localhost:3000 (admin/admin)");
    console.log(`In the terminal: docker ${COMPOSE.join(" ")} run --rm read top`);
  }
  console.log("To stop: make dev-stop");
}

await main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
