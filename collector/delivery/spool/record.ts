import type { Tick } from "../../model/tick.js";
import { compressTick, expandTick } from "./tick-codec.js";

// A record, little-endian. The first four fields keep their place in every version, so that any release can tell
// a record that it cannot read from a damaged one.
//
//   0 magic   4 CRC-32 of all that follows   8 length of the whole record   12 version
//   16 tickCount   20 tsMs (double)   28 intervalS (double)   36 the compressed tick
const MAGIC = Buffer.from("PTRK");
const VERSION = 1;
const COMMON_HEADER_BYTES = 16;
const HEADER_BYTES = 36;

/** An encoded tick, with what shedding needs to know without decoding it. */
export interface TickRecord {
  readonly bytes: Buffer;
  readonly tickCount: number;
  readonly tsMs: number;
  readonly intervalS: number;
}

export interface ParsedRecords {
  readonly records: TickRecord[];
  readonly damagedBytes: number;
  /** Whether a later release wrote some of it. */
  readonly hasNewerVersion: boolean;
}

// zlib.crc32 came only with Node 20.15.
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

function crc32(bytes: Buffer, start: number, end: number): number {
  let crc = -1;
  for (let index = start; index < end; index++) {
    crc = (CRC_TABLE[(crc ^ (bytes[index] as number)) & 0xff] as number) ^ (crc >>> 8);
  }
  return ~crc >>> 0;
}

export function encodeRecord(tick: Tick): TickRecord {
  const payload = compressTick(tick);
  const bytes = Buffer.allocUnsafeSlow(HEADER_BYTES + payload.length);
  MAGIC.copy(bytes);
  bytes.writeUInt32LE(bytes.length, 8);
  bytes.writeUInt32LE(VERSION, 12);
  bytes.writeUInt32LE(tick.tickCount, 16);
  bytes.writeDoubleLE(tick.tsMs, 20);
  bytes.writeDoubleLE(tick.intervalS, 28);
  payload.copy(bytes, HEADER_BYTES);
  bytes.writeUInt32LE(crc32(bytes, 8, bytes.length), 4);
  return { bytes, tickCount: tick.tickCount, tsMs: tick.tsMs, intervalS: tick.intervalS };
}

export function decodeRecord(record: TickRecord): Tick {
  return expandTick(record.bytes.subarray(HEADER_BYTES));
}

export function joinRecords(records: readonly TickRecord[]): Buffer {
  return Buffer.concat(records.map((record) => record.bytes));
}

/** The length of the intact record at `offset`, or 0. */
function intactLength(data: Buffer, offset: number): number {
  if (offset + COMMON_HEADER_BYTES > data.length) return 0;
  const length = data.readUInt32LE(offset + 8);
  if (length < COMMON_HEADER_BYTES || offset + length > data.length) return 0;
  return crc32(data, offset + 8, offset + length) === data.readUInt32LE(offset + 4) ? length : 0;
}

/** Finds every intact record. After damage it searches for the next one, so only what was hit is lost. */
export function parseRecords(data: Buffer): ParsedRecords {
  const records: TickRecord[] = [];
  let damagedBytes = data.length;
  let hasNewerVersion = false;
  for (let offset = data.indexOf(MAGIC); offset >= 0; ) {
    const length = intactLength(data, offset);
    if (length > 0) {
      const bytes = data.subarray(offset, offset + length);
      damagedBytes -= length;
      if (bytes.readUInt32LE(12) > VERSION) hasNewerVersion = true;
      else {
        const tickCount = bytes.readUInt32LE(16);
        records.push({ bytes, tickCount, tsMs: bytes.readDoubleLE(20), intervalS: bytes.readDoubleLE(28) });
      }
    }
    offset = data.indexOf(MAGIC, offset + (length || 1));
  }
  return { records, damagedBytes, hasNewerVersion };
}
