import type { SocketReading } from "../source/reading.js";

export interface SocketFigures {
  readonly backlogBytes: number;
  readonly backlogConnections: number;
  readonly receivedBytesPerS: number | null;
  readonly sentBytesPerS: number | null;
}

interface Account {
  backlogBytes: number;
  backlogConnections: number;
  receivedBytes: number;
  sentBytes: number;
  ticksLeft: number;
}

/**
 * Turns socket readings, which come on a slower beat, into figures for every tick. A backlog holds until the next
 * reading. Bytes moved over several ticks are spread over as many ticks to come: late, but smooth and with exact totals.
 */
export class SocketLedger {
  /** What a process gets whose sockets are empty and quiet. Null while sockets are not being read. */
  quiet: SocketFigures | null = null;
  private readonly accounts = new Map<number, Account>();

  /** The figures of all other processes, by process id. */
  update(reading: SocketReading | null, isThinned: boolean, elapsedS: number): Map<number, SocketFigures> {
    if (isThinned) {
      this.quiet = null;
      this.accounts.clear();
    } else if (reading !== null) {
      this.book(reading);
    }
    const figures = new Map<number, SocketFigures>();
    const hasByteCounts = this.quiet?.sentBytesPerS === 0;
    for (const [processId, account] of this.accounts) {
      const { backlogBytes, backlogConnections } = account;
      if (backlogBytes + backlogConnections + account.receivedBytes + account.sentBytes === 0) {
        this.accounts.delete(processId);
        continue;
      }
      const ticks = Math.max(1, account.ticksLeft--);
      const received = account.receivedBytes / ticks;
      const sent = account.sentBytes / ticks;
      account.receivedBytes -= received;
      account.sentBytes -= sent;
      figures.set(processId, {
        backlogBytes,
        backlogConnections,
        receivedBytesPerS: hasByteCounts ? received / elapsedS : null,
        sentBytesPerS: hasByteCounts ? sent / elapsedS : null,
      });
    }
    return figures;
  }

  private book({ byProcess, sweepCount, hasByteCounts }: SocketReading): void {
    const zero = hasByteCounts ? 0 : null;
    this.quiet = { backlogBytes: 0, backlogConnections: 0, receivedBytesPerS: zero, sentBytesPerS: zero };
    for (const account of this.accounts.values()) account.backlogBytes = account.backlogConnections = 0;
    for (const [processId, use] of byProcess) {
      const earlier = this.accounts.get(processId);
      this.accounts.set(processId, {
        backlogBytes: use.backlogBytes,
        backlogConnections: use.backlogConnections,
        receivedBytes: use.receivedBytes + (earlier?.receivedBytes ?? 0),
        sentBytes: use.sentBytes + (earlier?.sentBytes ?? 0),
        ticksLeft: sweepCount,
      });
    }
  }
}
