import type { Tick } from "../model/tick.js";
import { trimHeap } from "./heap-trimmer.js";
import type { ShedAccount } from "./shedding/account.js";
import { mergedEvent } from "./shedding/events.js";
import { ChunkQueue, type Loan } from "./spool/chunk-queue.js";
import { MemoryStore } from "./spool/memory-store.js";
import { decodeRecord, encodeRecord, type TickRecord } from "./spool/record.js";
import { Spool, type SpoolSettings } from "./spool/spool.js";

/** What merging adds to resident memory, whatever the bound: compiled code, and garbage that V8 has yet to collect. */
const WORKING_BYTES = 9 * 2 ** 20;
const MIN_RECORD_SHARE = 1 / 4;
const TRIM_AFTER_RECORDS = 16;

export interface BacklogSettings {
  readonly bufferBytes: number;
  readonly spool: SpoolSettings | null;
}

export interface BacklogDepth {
  readonly tickCount: number;
  readonly memoryBytes: number;
  readonly diskBytes: number;
  readonly oldestTsMs: number;
}

/** The ticks of one chunk on their way to the sink. They are decoded batch by batch. */
export class Offer {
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
      // Made from the chunk as it finally is, the event is stored once, however often its ticks were merged or sent.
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
export class Backlog {
  readonly #memory: ChunkQueue;
  readonly #spool: Spool | null;
  readonly #onChange: () => void;
  readonly #offers: { offer: Offer; loan: Loan; queue: ChunkQueue }[] = [];
  readonly #lending = new Set<ChunkQueue>();
  #appendingCount = 0;
  #isShedding = false;

  /** `onChange` is called when `offer` or `isEmpty` may have a new answer. */
  constructor({ bufferBytes, spool }: BacklogSettings, account: ShedAccount, onChange: () => void) {
    const recordBytes = Math.max(bufferBytes * MIN_RECORD_SHARE, bufferBytes * 0.9 - WORKING_BYTES);
    this.#memory = new ChunkQueue(new MemoryStore(), recordBytes, account);
    this.#spool = spool && new Spool(spool, this.#memory, (record) => this.#keepInMemory(record), account, onChange);
    this.#onChange = onChange;
  }

  get isEmpty(): boolean {
    if (this.#offers.length > 0 || this.#lending.size > 0 || this.#appendingCount > 0) return false;
    return !this.#memory.hasWaiting && !this.#spool?.isWriting && !this.#spool?.queue.hasWaiting;
  }

  get depth(): BacklogDepth {
    let tickCount = this.#spool?.inboxCount ?? 0;
    let oldestTsMs = Infinity;
    for (const chunk of this.#memory.chunks.concat(this.#spool?.queue.chunks ?? [])) {
      tickCount += chunk.recordCount;
      oldestTsMs = Math.min(oldestTsMs, chunk.oldestTsMs);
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

  /** The chunk that is being delivered. When there is none yet, the next is fetched in the background. */
  offer(): Offer | null {
    if (this.#offers[0]) return this.#offers[0].offer;
    this.#spool?.retryOpening();
    if (this.#memory.hasWaiting) this.#borrow(this.#memory);
    else if (this.#spool?.queue.hasWaiting && this.#spool.may("read")) this.#borrow(this.#spool.queue);
    return null;
  }

  /** Moves all that it can to disk. */
  async close(): Promise<void> {
    await this.#memory.settle();
    for (const { loan, queue } of this.#offers.splice(0)) if (queue === this.#memory) loan.chunk.isHeld = false;
    await this.#spool?.flush();
  }

  /** How many ticks as stored would be lost with the process. */
  get volatileCount(): number {
    return this.#memory.chunks.reduce((sum, chunk) => sum + chunk.recordCount, this.#spool?.inboxCount ?? 0);
  }

  async #borrow(queue: ChunkQueue): Promise<void> {
    if (this.#lending.has(queue)) return;
    const onError = (error: unknown) => this.#spool?.fail("read", error);
    this.#lending.add(queue);
    const loan = await queue.lend("offer").catch(onError);
    this.#lending.delete(queue);
    if (loan?.records.length === 0) queue.remove(loan.chunk).catch(onError);
    else if (loan) {
      const offer = new Offer(loan.records, () => {
        this.#offers.shift();
        if (loan.records.length >= TRIM_AFTER_RECORDS) trimHeap();
        queue.remove(loan.chunk).catch(onError);
      });
      this.#offers.push({ offer, loan, queue });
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
