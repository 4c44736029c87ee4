import type { SystemCalls } from "../linux/system-calls.js";
import { readOptional } from "../optional-read.js";
import { parseInetSockets, parseUnixSockets } from "../procfs/net-sockets.js";
import { SocketDiagnostics, type SocketKind, type SocketVisitor } from "./socket-diagnostics.js";

/** Lists the sockets of the collector's own network namespace. */
export interface SocketLister {
  /** Says whether TCP byte counts came with them. */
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
  return {
    list(visit) {
      const unlisted = (["tcp", "udp", "unix"] as const).filter((kind) => !diagnostics?.list(kind, visit));
      for (const kind of unlisted) listFromFiles(kind, visit);
      return !unlisted.includes("tcp");
    },
    close: () => diagnostics?.close(),
  };
}
