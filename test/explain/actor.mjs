// One process of a staged incident: `node --expose-gc actor.mjs <role> [argument]`. It takes its role as its name.
// Ordinary roles start at once. Culprits lie idle, outside every top, until they get SIGUSR2.
import { spawn } from "node:child_process";
import { fdatasyncSync, openSync, writeSync } from "node:fs";
import { connect, createServer } from "node:net";

const [role, argument] = process.argv.slice(2);
const MIB = 1024 ** 2;
const held = [];

/** Spends CPU time rather than wall time, so that the work is the same on a busy machine. */
function burn(ms) {
  const start = process.cpuUsage();
  for (let used = 0; used < ms * 1000; ) {
    const { user, system } = process.cpuUsage(start);
    used = user + system;
  }
}

function writeEvery(periodMs, bytes) {
  const file = openSync(`${argument}/${role}.data`, "w");
  const block = Buffer.alloc(bytes, 1);
  setInterval(() => {
    writeSync(file, block, 0, bytes, 0);
    fdatasyncSync(file);
  }, periodMs);
}

function runAgainAndAgain(program, args, pauseMs) {
  spawn(program, args, { stdio: "ignore" }).on("exit", () =>
    setTimeout(runAgainAndAgain, pauseMs, program, args, pauseMs),
  );
}

const ordinary = {
  web: () => setInterval(() => burn(2 + 4 * Math.random()), 100),
  batch: () => setInterval(() => burn(60), 900),
  journal: () => writeEvery(200, 16_384),
  cache: () =>
    setInterval(() => {
      if (held.push(Buffer.alloc(6 * MIB, 1)) < 9) return;
      held.length = 0;
      globalThis.gc();
    }, 130),
  client() {
    const socket = connect(Number(argument), "127.0.0.1");
    setInterval(() => socket.writableLength < MIB && socket.write(Buffer.alloc(16_384)), 100);
  },
  flaky: () => setTimeout(() => process.exit(1), Number(argument)),
};

const culprits = {
  hog() {
    for (;;);
  },
  leaker: () => setInterval(() => held.push(Buffer.alloc(Number(argument), 1)), 100),
  forker: () =>
    spawn("sh", ["-c", "while :; do sh -c 'i=0; while [ $i -lt 3000 ]; do i=$((i+1)); done'; done"], {
      stdio: "ignore",
    }),
  writer: () => writeEvery(100, MIB),
  server() {
    for (const socket of held) socket.pause();
  },
  opener: () =>
    setInterval(() => {
      while (held.length < 450 && held.push(openSync("/dev/null", "r")) % 15 > 0);
    }, 100),
  supervisor: () => runAgainAndAgain(process.execPath, [process.argv[1], "flaky", argument], 100),
};

process.title = role;
setInterval(() => {}, 1e6);
if (role in ordinary) ordinary[role]();
else process.once("SIGUSR2", culprits[role]);

if (role === "server") {
  const server = createServer((socket) => held.push(socket.resume())).listen(0, "127.0.0.1", () => {
    const client = spawn(process.execPath, [process.argv[1], "client", server.address().port], {
      stdio: ["ignore", "pipe", "inherit"],
    });
    client.stdout.once("data", () => console.log(`ready ${role} ${process.pid}`));
  });
} else {
  console.log(`ready ${role} ${process.pid}`);
}
