import type { Tick } from "../model/tick.js";
import { trimHeap } from "./heap-trimmer.js";
import { mergedEvent } from "./shedding/events.js";
import type { LossReporter } from "./shedding/loss-reporter.js";
import { MemoryStore } from "./spool/memory-store.js";
import { decodeRecord, encodeRecord, type TickRecord } from "./spool/record.js";
import { type HeldSegment, SegmentQueue } from "./spool/segment-queue.js";
import { Spool, type SpoolSettings } from "./spool/spool.js";

/** What merging adds to resident memory, whatever the bound: compiled code, and garbage that V8 has yet to collect. */
const WORKING_BYTES = 9 * 2 ** 20;
const MIN_RECORD_SHARE = 1 / 4;
const TRIM_AFTER_RECORDS = 16;

export interface QueueSettings {
  readonly bufferBytes: number;
  readonly spool: SpoolSettings | null;
}

export interface QueueDepth {
  readonly tickCount: number;
  readonly memoryBytes: number;
  readonly diskBytes: number;
  readonly oldestTsMs: number;
}

/** The ticks of one segment on their way to the sink. They are decoded batch by batch. */
export class SegmentReader {
  readonly #records: readonly TickRecord[];
  readonly #merged: readonly TickRecord[];
  readonly #onDone: () => void;
  #position = 0;

  constructor(records: readonly TickRecord[], onDone: () => void) {
    this.#records = records;
    this.#merged = records.filter((record) => record.tickCount > 1);
    this.#onDone = onDone;
  }

  get isDone(): boolean {
    return this.#position >= this.#records.length;
  }

  next(count: number): Tick[] {
    return this.#records.slice(this.#position, this.#position + count).map((record) => {
      const tick = decodeRecord(record);
      // Made from the segment as it finally is, the event is stored once, however often its ticks were merged or sent.
      if (record === this.#merged.at(-1)) tick.events.push(mergedEvent(this.#merged));
      return tick;
    });
  }

  settle(count: number): void {
    this.#position += count;
    if (this.isDone) this.#onDone();
  }
}

/** The ticks that wait for one sink, on disk where possible and else in memory. No method waits for the disk. */
export class DeliveryQueue {
  readonly #memory: SegmentQueue;
  readonly #spool: Spool | null;
  readonly #onChange: () => void;
  readonly #readers: { reader: SegmentReader; held: HeldSegment; queue: SegmentQueue }[] = [];
  readonly #fetching = new Set<SegmentQueue>();
  #appendingCount = 0;
  #isShedding = false;

  /** `onChange` is called when `currentReader` or `isEmpty` may have a new answer. */
  constructor({ bufferBytes, spool }: QueueSettings, losses: LossReporter, onChange: () => void) {
    const recordBytes = Math.max(bufferBytes * MIN_RECORD_SHARE, bufferBytes * 0.9 - WORKING_BYTES);
    this.#memory = new SegmentQueue(new MemoryStore(), recordBytes, losses);
    this.#spool = spool && new Spool(spool, this.#memory, (record) => this.#keepInMemory(record), losses, onChange);
    this.#onChange = onChange;
  }

  get isEmpty(): boolean {
    if (this.#readers.length > 0 || this.#fetching.size > 0 || this.#appendingCount > 0) return false;
    return !this.#memory.hasWaiting && !this.#spool?.isWriting && !this.#spool?.queue.hasWaiting;
  }

  get depth(): QueueDepth {
    let tickCount = this.#spool?.inboxCount ?? 0;
    let oldestTsMs = Infinity;
    for (const segment of this.#memory.segments.concat(this.#spool?.queue.segments ?? [])) {
      tickCount += segment.recordCount;
      oldestTsMs = Math.min(oldestTsMs, segment.oldestTsMs);
    }
    return { tickCount, memoryBytes: this.#memory.bytes, diskBytes: this.#spool?.queue.bytes ?? 0, oldestTsMs };
  }

  /** For a tick that the sink certainly lacks. */
  add(tick: Tick): void {
    const record = encodeRecord(tick);
    if (this.#spool) this.#spool.add(record);
    else this.#keepInMemory(record);
  }

  /** For a tick that the sink may have. Null when there is no disk to keep it. */
  park(tick: Tick, onFailure: () => void): (() => void) | null {
    return this.#spool?.park(tick, onFailure) ?? null;
  }

  setAside(tick: Tick): string | null {
    return this.#spool?.setAside(tick) ?? null;
  }

  /** The segment that is being delivered. When there is none yet, the next is fetched in the background. */
  currentReader(): SegmentReader | null {
    if (this.#readers[0]) return this.#readers[0].reader;
    this.#spool?.retryOpening();
    if (this.#memory.hasWaiting) this.#fetch(this.#memory);
    else if (this.#spool?.queue.hasWaiting && this.#spool.may("read")) this.#fetch(this.#spool.queue);
    return null;
  }

  /** Moves all that it can to disk. */
  async close(): Promise<void> {
    await this.#memory.settle();
    for (const { held, queue } of this.#readers.splice(0)) if (queue === this.#memory) held.segment.isHeld = false;
    await this.#spool?.flush();
  }

  /** How many ticks as stored would be lost with the process. */
  get volatileCount(): number {
    return this.#memory.segments.reduce((sum, segment) => sum + segment.recordCount, this.#spool?.inboxCount ?? 0);
  }

  async #fetch(queue: SegmentQueue): Promise<void> {
    if (this.#fetching.has(queue)) return;
    const onError = (error: unknown) => this.#spool?.fail("read", error);
    this.#fetching.add(queue);
    const held = await queue.holdOldest("offer").catch(onError);
    this.#fetching.delete(queue);
    if (held?.records.length === 0) queue.remove(held.segment).catch(onError);
    else if (held) {
      const reader = new SegmentReader(held.records, () => {
        this.#readers.shift();
        if (held.records.length >= TRIM_AFTER_RECORDS) trimHeap();
        queue.remove(held.segment).catch(onError);
      });
      this.#readers.push({ reader, held, queue });
    }
    this.#onChange();
  }

  async #keepInMemory(record: TickRecord): Promise<void> {
    this.#appendingCount++;
    await this.#memory.append(record);
    this.#appendingCount--;
    this.#onChange();
    if (this.#isShedding || !this.#memory.isOverLimit) return;
    this.#isShedding = true;
    while (await this.#memory.shed());
    this.#isShedding = false;
  }
}
