import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { startWorkload } from "../support/workloads.js";

const built = (path: string) => JSON.stringify(new URL(`../../dist/${path}`, import.meta.url).href);

// In a network namespace of its own, so that no other test's connection opens or closes meanwhile.
const SCRIPT = `
  const { loadSystemCalls } = await import(${built("os/system-calls.js")});
  const { openSocketLister } = await import(${built("source/sockets/socket-lister.js")});
  const { connect, createServer } = await import("node:net");
  const { once } = await import("node:events");
  const calls = loadSystemCalls();
  let walks = 0;
  const send = (fd, bytes, ...rest) => ((walks += bytes[4] === 18), calls.send(fd, bytes, ...rest));
  const lister = openSocketLister({ ...calls, send });
  const look = () => {
    const queues = new Map();
    lister.list((inode, kind, _, queued) => kind === "tcp" && inode > 0 && queues.set(inode, queued));
    return { walks, queues: [...queues.values()].sort() };
  };
  const server = createServer({ pauseOnConnect: true }).listen(0);
  await once(server, "listening");
  const open = async () => {
    const client = connect(server.address().port, "127.0.0.1");
    await Promise.all([once(client, "connect"), once(server, "connection")]);
    return client;
  };
  const client = await open();
  const first = look();
  await new Promise((done) => client.write("12345", () => setTimeout(done, 200)));
  const second = look();
  await open();
  console.log(JSON.stringify([first, second, look()]));
  process.exit();`;

test("known TCP sockets are looked up without a walk, until a connection is opened", async ({ skip }) => {
  const inNamespace = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"];
  skip(spawnSync(inNamespace[0]!, [...inNamespace.slice(1), "true"]).status !== 0, "needs unshare and ip");
  const { nextLine } = startWorkload([...inNamespace, process.execPath, "--input-type=module", "-e", SCRIPT]);
  expect(JSON.parse(await nextLine())).toEqual([
    { walks: 1, queues: [0, 0, 0] },
    { walks: 1, queues: [0, 0, 5] },
    { walks: 2, queues: [0, 0, 0, 0, 5] },
  ]);
});
