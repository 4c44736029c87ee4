// One process of the recorded workload: `node recording-workload.mjs <application> <number>`. Each works in random
// bursts, so that its CPU, memory and switches differ from tick to tick; some also write files, talk TCP or fork.
import { spawn } from "node:child_process";
import { openSync, writeSync } from "node:fs";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const [app, number] = [process.argv[2], Number(process.argv[3])];
process.title = app;

const file = number % 4 === 0 ? openSync(`data-${number}`, "w") : null;
let socket = null;
if (number % 3 === 0) {
  const server = createServer((peer) => peer.pipe(peer)).listen(0, "127.0.0.1");
  await new Promise((resolve) => server.once("listening", resolve));
  socket = connect(server.address().port, "127.0.0.1").resume();
}

const held = [];
for (;;) {
  await sleep(Math.random() * 600);
  const until = performance.now() + (Math.random() * 40) / (number + 1);
  while (performance.now() < until) JSON.stringify({ until });
  held.push(Buffer.alloc(Math.ceil(Math.random() * 300_000), 1));
  if (Math.random() < 0.05) held.length = 0;
  const bytes = Buffer.alloc(Math.ceil(Math.random() * 100_000));
  if (file !== null) writeSync(file, bytes, 0, bytes.length, Math.floor(Math.random() * 2e7));
  socket?.write(bytes);
  if (number === 0 && Math.random() < 0.005) spawn("sleep", [`${Math.random() * 6}`], { stdio: "ignore" });
}
