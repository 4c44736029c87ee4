import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** Postgres sends this once a statement outside a transaction has been committed. */
const READY_AND_IDLE = Buffer.from("Z\0\0\0\x05I", "latin1");

type Mode = "open" | "refusing" | "silent";

/** A TCP proxy in front of a Postgres server on loopback, which fails as networks do. */
export async function startFaultyLink(serverPort: number) {
  const links = new Set<{ ends: Socket[]; isDead: boolean }>();
  let mode: Mode = "open";
  let cut: { modeAfterwards: Mode; done(): void } | null = null;

  const proxy = createServer({ allowHalfOpen: true }, (client) => {
    client.on("error", () => {});
    if (mode === "refusing") return void client.destroy();
    const server = connect(serverPort, "127.0.0.1").on("error", () => {});
    const link = { ends: [client, server], isDead: mode === "silent" };
    links.add(link);
    let withheld: Buffer | null = null;
    client.on("data", (data) => {
      if (cut && data.includes("proctrail.ingest")) withheld ??= Buffer.alloc(0);
      if (!link.isDead) server.write(data);
    });
    server.on("data", (data) => {
      if (!withheld) return void (link.isDead || client.write(data));
      withheld = Buffer.concat([withheld, data]);
      if (!withheld.includes(READY_AND_IDLE)) return;
      for (const end of link.ends) end.destroy();
      mode = cut?.modeAfterwards ?? mode;
      cut?.done();
      cut = null;
    });
    // A dead link passes on nothing, not even its end.
    client.on("end", () => link.isDead || server.end()).on("close", () => link.isDead || server.destroy());
    server.on("close", () => link.isDead || client.end());
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");

  const dropAll = () => {
    for (const link of links) for (const end of link.ends) end.destroy();
    links.clear();
  };
  return {
    port: (proxy.address() as AddressInfo).port,
    /** New connections work. Those that went silent stay so, as after a firewall has forgotten them. */
    open() {
      mode = "open";
    },
    refuse() {
      mode = "refusing";
      dropAll();
    },
    goSilent() {
      mode = "silent";
      for (const link of links) link.isDead = true;
    },
    /** Lets the next write commit, and closes the connection in place of the answer. */
    cutAfterCommit: (modeAfterwards: Mode = "open") =>
      new Promise<void>((done) => {
        cut = { modeAfterwards, done };
      }),
    close() {
      dropAll();
      proxy.close();
    },
  };
}
