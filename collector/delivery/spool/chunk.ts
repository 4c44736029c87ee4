import type { TickRecord } from "./record.js";

/** Named runs of bytes: files in the spool, or pages in memory. */
export interface ChunkStore {
  /** Makes the store usable, and names what it holds. */
  open(): Promise<string[]>;
  /** Empty for a name that is gone. */
  read(name: string): Promise<Buffer>;
  /** Adds to the `length` bytes that `name` holds. After a failure they are all that it holds. */
  append(name: string, length: number, bytes: Buffer): Promise<void>;
  /** Creates or replaces, all at once or not at all. */
  replace(name: string, bytes: Buffer): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  remove(name: string): Promise<void>;
}

/** What a chunk's name says, and so what survives a crash. */
export interface ChunkLabel {
  /** Chunks are numbered as they are begun. One that was made of others has the range of their numbers. */
  readonly first: number;
  readonly last: number;
  /** How coarse its ticks are; 0 as taken. */
  readonly level: number;
  /** The sink may have some of its ticks. It recognises them only as they are, so they are never merged or dropped. */
  isOffered: boolean;
}

/** A run of records that is stored, merged and delivered as a unit, so that a long backlog needs no index. */
export interface Chunk extends ChunkLabel {
  bytes: number;
  recordCount: number;
  oldestTsMs: number;
  /** Of its first record. */
  intervalS: number;
  /** Being written or delivered, or unreadable: not to be touched. */
  isHeld: boolean;
  readFailures: number;
}

export function emptyChunk({ first, last, level, isOffered }: ChunkLabel): Chunk {
  const contents = { bytes: 0, recordCount: 0, oldestTsMs: Infinity, intervalS: 0 };
  return { first, last, level, isOffered, ...contents, isHeld: false, readFailures: 0 };
}

export function countRecords(chunk: Chunk, records: readonly TickRecord[]): void {
  for (const record of records) {
    if (chunk.recordCount++ === 0) chunk.intervalS = record.intervalS;
    chunk.bytes += record.bytes.length;
    chunk.oldestTsMs = Math.min(chunk.oldestTsMs, record.tsMs);
  }
}

export function chunkName({ first, last, level, isOffered }: ChunkLabel): string {
  const padded = (number: number) => String(number).padStart(10, "0");
  return `${padded(first)}-${padded(last)}-${level}.${isOffered ? "offered" : "waiting"}`;
}

export function parseChunkName(name: string): ChunkLabel | null {
  const match = /^(\d{10})-(\d{10})-(\d)\.(offered|waiting)$/.exec(name);
  if (!match) return null;
  return {
    first: Number(match[1]),
    last: Number(match[2]),
    level: Number(match[3]),
    isOffered: match[4] === "offered",
  };
}

/** Puts chunks in order, and finds those that a crash left behind after their replacement had been written. */
export function sortOut(labels: readonly ChunkLabel[]): { current: ChunkLabel[]; replaced: ChunkLabel[] } {
  const current: ChunkLabel[] = [];
  const replaced: ChunkLabel[] = [];
  for (const label of labels.toSorted((a, b) => a.first - b.first || b.last - a.last || b.level - a.level)) {
    (label.last <= (current.at(-1)?.last ?? -1) ? replaced : current).push(label);
  }
  return { current, replaced };
}
