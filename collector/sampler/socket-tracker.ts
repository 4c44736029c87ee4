import type { SocketReading } from "../source/reading.js";

export interface SocketFigures {
  readonly backlogBytes: number;
  readonly backlogConnections: number;
  readonly receivedBytesPerS: number | null;
  readonly sentBytesPerS: number | null;
}

interface SocketTotals {
  backlogBytes: number;
  backlogConnections: number;
  receivedBytes: number;
  sentBytes: number;
  ticksLeft: number;
}

/**
 * Turns socket readings, which come every few ticks, into figures for every tick. A backlog holds until the next
 * reading. Bytes moved over several ticks are spread over as many ticks to come: late, but smooth and with exact totals.
 */
export class SocketTracker {
  /** What a process gets whose sockets are empty and quiet. Null while sockets are not being read. */
  quiet: SocketFigures | null = null;
  private readonly totalsById = new Map<number, SocketTotals>();

  /** The figures of all other processes, by process id. */
  update(reading: SocketReading | null, isThinned: boolean, elapsedS: number): Map<number, SocketFigures> {
    if (isThinned) {
      this.quiet = null;
      this.totalsById.clear();
    } else if (reading !== null) {
      this.record(reading);
    }
    const figures = new Map<number, SocketFigures>();
    const hasByteCounts = this.quiet?.sentBytesPerS === 0;
    for (const [processId, totals] of this.totalsById) {
      const { backlogBytes, backlogConnections } = totals;
      if (backlogBytes + backlogConnections + totals.receivedBytes + totals.sentBytes === 0) {
        this.totalsById.delete(processId);
        continue;
      }
      const ticks = Math.max(1, totals.ticksLeft--);
      const received = totals.receivedBytes / ticks;
      const sent = totals.sentBytes / ticks;
      totals.receivedBytes -= received;
      totals.sentBytes -= sent;
      figures.set(processId, {
        backlogBytes,
        backlogConnections,
        receivedBytesPerS: hasByteCounts ? received / elapsedS : null,
        sentBytesPerS: hasByteCounts ? sent / elapsedS : null,
      });
    }
    return figures;
  }

  private record({ byProcess, sweepCount, hasByteCounts }: SocketReading): void {
    const zero = hasByteCounts ? 0 : null;
    this.quiet = { backlogBytes: 0, backlogConnections: 0, receivedBytesPerS: zero, sentBytesPerS: zero };
    for (const totals of this.totalsById.values()) totals.backlogBytes = totals.backlogConnections = 0;
    for (const [processId, use] of byProcess) {
      const earlier = this.totalsById.get(processId);
      this.totalsById.set(processId, {
        backlogBytes: use.backlogBytes,
        backlogConnections: use.backlogConnections,
        receivedBytes: use.receivedBytes + (earlier?.receivedBytes ?? 0),
        sentBytes: use.sentBytes + (earlier?.sentBytes ?? 0),
        ticksLeft: sweepCount,
      });
    }
  }
}
