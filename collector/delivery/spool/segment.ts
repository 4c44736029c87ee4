import type { TickRecord } from "./record.js";

/** Named runs of bytes: files in the spool, or pages in memory. */
export interface SegmentStore {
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

/** What a segment's name says, and so what survives a crash. */
export interface SegmentLabel {
  /** Segments are numbered as they are begun. One that was made of others has the range of their numbers. */
  readonly first: number;
  readonly last: number;
  /** How coarse its ticks are; 0 as taken. */
  readonly level: number;
  /** The sink may have some of its ticks. It recognises them only as they are, so they are never merged or dropped. */
  isOffered: boolean;
}

/** A run of records that is stored, merged and delivered as a unit, so that a long queue needs no index. */
export interface Segment extends SegmentLabel {
  bytes: number;
  recordCount: number;
  oldestTsMs: number;
  /** Of its first record. */
  intervalS: number;
  /** Being written or delivered, or unreadable: not to be touched. */
  isHeld: boolean;
  readFailures: number;
}

export function emptySegment({ first, last, level, isOffered }: SegmentLabel): Segment {
  const contents = { bytes: 0, recordCount: 0, oldestTsMs: Infinity, intervalS: 0 };
  return { first, last, level, isOffered, ...contents, isHeld: false, readFailures: 0 };
}

export function countRecords(segment: Segment, records: readonly TickRecord[]): void {
  for (const record of records) {
    if (segment.recordCount++ === 0) segment.intervalS = record.intervalS;
    segment.bytes += record.bytes.length;
    segment.oldestTsMs = Math.min(segment.oldestTsMs, record.tsMs);
  }
}

export function segmentName({ first, last, level, isOffered }: SegmentLabel): string {
  const padded = (number: number) => String(number).padStart(10, "0");
  return `${padded(first)}-${padded(last)}-${level}.${isOffered ? "offered" : "waiting"}`;
}

export function parseSegmentName(name: string): SegmentLabel | null {
  const match = /^(\d{10})-(\d{10})-(\d)\.(offered|waiting)$/.exec(name);
  if (!match) return null;
  return {
    first: Number(match[1]),
    last: Number(match[2]),
    level: Number(match[3]),
    isOffered: match[4] === "offered",
  };
}

/** Puts segments in order, and finds those that a crash left behind after their replacement had been written. */
export function findReplaced(labels: readonly SegmentLabel[]): { current: SegmentLabel[]; replaced: SegmentLabel[] } {
  const current: SegmentLabel[] = [];
  const replaced: SegmentLabel[] = [];
  for (const label of labels.toSorted((a, b) => a.first - b.first || b.last - a.last || b.level - a.level)) {
    (label.last <= (current.at(-1)?.last ?? -1) ? replaced : current).push(label);
  }
  return { current, replaced };
}
