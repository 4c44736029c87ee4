import type { ProcessEntry, Sweep } from "../linux/process-entry.js";
import type { DescriptorCounts, SocketReading, SocketUse } from "../reading.js";
import type { SocketLister } from "./socket-lister.js";
import { type Socket, SocketOwners } from "./socket-owners.js";

/** One walk of the kernel's TCP table costs milliseconds even when it is empty, so a quiet host gets few. */
const QUIET_SWEEPS_PER_WALK = 5;
/** With this much network traffic in one sweep, the table is walked at once. */
const BUSY_BYTES = 512 * 1024;
/** Walks are spaced so that, on average, a sweep lists no more sockets than this. */
const SOCKETS_PER_SWEEP = 2500;
const MAX_WALKS_BETWEEN_CHECKS = 16;
/** Descriptors are counted by type again when their number has moved by this share, or after this many sweeps. */
const RECOUNT_DRIFT = 0.05;
const SWEEPS_BETWEEN_RECOUNTS = 60;

interface Activity {
  readonly socket: Socket;
  readonly isListening: boolean;
  readonly queued: number;
  readonly receivedBytes: number;
  readonly sentBytes: number;
}

/** The sockets of our network namespace: their queues and TCP byte counts, summed by the process that holds them. */
export class SocketTable {
  private readonly sockets = new Map<number, Socket>();
  private readonly owners: SocketOwners;
  private walkCount = 0;
  private walkedAtSweep = Number.NEGATIVE_INFINITY;
  private networkBytes = 0;
  private wasBusy = false;
  /** Bytes moved before the start, or while sweeps were thinned, must not all land in the next walk. */
  private needsBaseline = true;

  constructor(
    private readonly lister: SocketLister,
    private readonly entries: ReadonlyMap<number, ProcessEntry>,
  ) {
    this.owners = new SocketOwners(this.sockets, entries);
  }

  /** Null when no walk is due. */
  sweep(sweep: Sweep, networkBytes: number): SocketReading | null {
    const isBusy = networkBytes - this.networkBytes >= BUSY_BYTES;
    // The sweep after a busy one catches the end of a transfer.
    const spacing = Math.max(isBusy || this.wasBusy ? 1 : QUIET_SWEEPS_PER_WALK, this.sockets.size / SOCKETS_PER_SWEEP);
    const sweepCount = sweep.number - this.walkedAtSweep;
    this.networkBytes = networkBytes;
    this.wasBusy = isBusy;
    this.needsBaseline ||= sweep.isThinned;
    if (sweep.isThinned || sweepCount < spacing) return null;

    this.walkedAtSweep = sweep.number;
    const active: Activity[] = [];
    const hasByteCounts = this.walk(active);
    this.findOwners(active, sweep);
    const isSudden = this.needsBaseline || (isBusy && spacing === 1);
    this.needsBaseline = false;
    return { byProcess: credit(active), sweepCount: isSudden ? 1 : sweepCount, hasByteCounts };
  }

  /** A recorded process's descriptors by type. They are counted in sweeps with a walk, which knows each socket's kind. */
  descriptorsOf(entry: ProcessEntry, sweep: Sweep): DescriptorCounts | null {
    const scan = this.owners.lastScan(entry);
    if (sweep.number !== this.walkedAtSweep) return scan?.counts ?? null;
    const isFresh =
      scan !== undefined &&
      Math.abs(scan.fdCount - (entry.reading.fdCount ?? 0)) <= scan.fdCount * RECOUNT_DRIFT &&
      sweep.number - scan.atSweep < SWEEPS_BETWEEN_RECOUNTS;
    const isDue = !isFresh && this.owners.isWorthScanning(entry, sweep.number);
    return (isDue ? this.owners.scan(entry, sweep.number) : scan)?.counts ?? null;
  }

  close(): void {
    this.lister.close();
  }

  private walk(active: Activity[]): boolean {
    const walk = ++this.walkCount;
    let seenCount = 0;
    const hasByteCounts = this.lister.list((inode, kind, isListening, queued, receivedBytes, sentBytes) => {
      // A connection that nobody has accepted yet, or that its process has closed, has no inode.
      if (inode === 0) return;
      let socket = this.sockets.get(inode);
      if (socket === undefined) {
        socket = {
          inode,
          kind,
          seenAtWalk: 0,
          receivedBytes: 0,
          sentBytes: 0,
          owner: null,
          descriptor: -1,
          unownedAtSweep: this.walkedAtSweep,
          checkAtWalk: 0,
          checkCount: 0,
        };
        this.sockets.set(inode, socket);
      }
      if (socket.seenAtWalk === walk) return;
      socket.seenAtWalk = walk;
      if (this.needsBaseline) Object.assign(socket, { receivedBytes, sentBytes });
      seenCount++;
      // The opening and closing of a connection count as a byte each.
      if (queued > 0 || receivedBytes + sentBytes > socket.receivedBytes + socket.sentBytes + 2) {
        active.push({ socket, isListening, queued, receivedBytes, sentBytes });
      }
    });
    if (seenCount < this.sockets.size) {
      for (const socket of this.sockets.values()) if (socket.seenAtWalk !== walk) this.sockets.delete(socket.inode);
    }
    return hasByteCounts;
  }

  private findOwners(active: readonly Activity[], sweep: Sweep): void {
    const unowned: Socket[] = [];
    let hasBacklog = false;
    for (const { socket, queued } of active) {
      const hasLostOwner = socket.owner !== null && this.entries.get(socket.owner.pid) !== socket.owner;
      if (!hasLostOwner && this.walkCount < socket.checkAtWalk) continue;
      socket.checkAtWalk = this.walkCount + Math.min(2 ** socket.checkCount++, MAX_WALKS_BETWEEN_CHECKS);
      if (socket.owner !== null && !hasLostOwner && this.owners.stillHolds(socket)) continue;
      if (socket.owner !== null) socket.unownedAtSweep = sweep.number;
      socket.owner = null;
      unowned.push(socket);
      hasBacklog ||= queued > 0;
    }
    if (unowned.length > 0) this.owners.search(unowned, hasBacklog, sweep.number);
  }
}

/** A socket's bytes wait until its owner is known. */
function credit(active: readonly Activity[]): Map<number, SocketUse> {
  const byProcess = new Map<number, SocketUse>();
  for (const { socket, isListening, queued, receivedBytes, sentBytes } of active) {
    if (socket.owner === null) continue;
    const { processId } = socket.owner.reading;
    const use = byProcess.get(processId) ?? { backlogBytes: 0, backlogConnections: 0, receivedBytes: 0, sentBytes: 0 };
    byProcess.set(processId, use);
    if (isListening) use.backlogConnections += queued;
    else use.backlogBytes += queued;
    use.receivedBytes += Math.max(0, receivedBytes - socket.receivedBytes);
    use.sentBytes += Math.max(0, sentBytes - socket.sentBytes);
    socket.receivedBytes = Math.max(receivedBytes, socket.receivedBytes);
    socket.sentBytes = Math.max(sentBytes, socket.sentBytes);
  }
  return byProcess;
}
