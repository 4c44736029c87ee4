import { readOptional } from "../../os/files.js";
import type { SystemCalls } from "../../os/system-calls.js";
import { parseTcpOpens } from "../procfs/net-snmp.js";
import { parseInetSockets, parseUnixSockets } from "../procfs/net-sockets.js";
import { SocketDiagnostics, type SocketKind, type SocketVisitor } from "./socket-diagnostics.js";

/** A new listener that nobody has connected to moves no counter, so the table is still walked now and then. */
const MAX_REVISITS = 11;

/** Lists the sockets of the collector's own network namespace. */
export interface SocketLister {
  /** May visit a socket twice. Says whether TCP byte counts came with them. */
  list(visit: SocketVisitor): boolean;
  close(): void;
}

function listFromFiles(kind: SocketKind, visit: SocketVisitor): void {
  const lines =
    kind === "unix"
      ? parseUnixSockets(readOptional("/proc/net/unix"))
      : parseInetSockets(readOptional(`/proc/net/${kind}`) + readOptional(`/proc/net/${kind}6`));
  for (const { inode, isListening, queued } of lines) visit(inode, kind, isListening, queued, 0, 0);
}

/** Prefers the kernel's socket diagnostics, and falls back to /proc/net for each kind that they do not cover. */
export function openSocketLister(systemCalls: SystemCalls | null): SocketLister {
  const diagnostics = systemCalls && new SocketDiagnostics(systemCalls);
  let connectionsOpened: number | null = null;
  let revisitsLeft = 0;

  /** While no connection is opened, looking up the known sockets spares the walk of the kernel's whole table. */
  function revisitTcp(visit: SocketVisitor): boolean {
    const before = connectionsOpened;
    connectionsOpened = parseTcpOpens(readOptional("/proc/net/snmp"));
    const isSameSet = before !== null && before === connectionsOpened && revisitsLeft-- > 0;
    if (isSameSet && diagnostics?.revisitTcp(visit)) return true;
    revisitsLeft = MAX_REVISITS;
    return false;
  }

  return {
    list(visit) {
      const kinds: SocketKind[] = diagnostics && revisitTcp(visit) ? ["udp", "unix"] : ["tcp", "udp", "unix"];
      const unlisted = kinds.filter((kind) => !diagnostics?.list(kind, visit));
      for (const kind of unlisted) listFromFiles(kind, visit);
      return !unlisted.includes("tcp");
    },
    close: () => diagnostics?.close(),
  };
}
