import { errorMessage } from "../../model/errors.js";
import { trimHeap } from "../heap-trimmer.js";
import { Coarsener, dropOldest, planShedding, type ShedPlan } from "../shedding/shedding.js";
import {
  type Chunk,
  type ChunkLabel,
  type ChunkStore,
  chunkName,
  countRecords,
  emptyChunk,
  parseChunkName,
  sortOut,
} from "./chunk.js";
import { joinRecords, parseRecords, type TickRecord } from "./record.js";

const MAX_CHUNK_BYTES = 256 * 1024;
const MAX_READ_FAILURES = 3;

export interface QueueListener {
  onShed(action: "merged" | "dropped", tickCount: number): void;
  onDamage(bytes: number, intact: readonly TickRecord[]): void;
  /** A chunk stays where it is, undelivered. */
  onUnreadable(name: string, reason: string): void;
}

/** A chunk that is held for whoever took it, until it is removed or given back. */
export interface Loan {
  readonly chunk: Chunk;
  readonly records: readonly TickRecord[];
}

/** Runs tasks one after another. */
function lane(): <Result>(task: () => Promise<Result>) => Promise<Result> {
  let last: Promise<unknown> = Promise.resolve();
  return (task) => {
    const result = last.then(task);
    last = result.catch(() => {});
    return result;
  };
}

/**
 * Waiting ticks in one store, oldest first. Every change is one atomic step of the store, so that a crash at any
 * moment leaves each tick in exactly one chunk.
 */
export class ChunkQueue {
  readonly chunks: Chunk[] = [];
  readonly #store: ChunkStore;
  readonly #limitBytes: number;
  readonly #chunkBytes: number;
  readonly #listener: QueueListener;
  readonly #coarsener = new Coarsener();
  // New ticks have a lane of their own, so that they never wait for a merge.
  readonly #appending = lane();
  readonly #upkeep = lane();
  /** Names that must be gone before anything else changes: they would come back to life after a restart. */
  readonly #obsolete: string[] = [];
  #tail: Chunk | null = null;
  #nextNumber = 1;

  constructor(store: ChunkStore, limitBytes: number, listener: QueueListener) {
    this.#store = store;
    this.#limitBytes = limitBytes;
    this.#chunkBytes = Math.min(MAX_CHUNK_BYTES, limitBytes / 128);
    this.#listener = listener;
  }

  get bytes(): number {
    return this.chunks.reduce((sum, chunk) => sum + chunk.bytes, 0);
  }

  get isOverLimit(): boolean {
    return this.bytes > this.#limitBytes;
  }

  get hasWaiting(): boolean {
    return this.chunks.some((chunk) => !chunk.isHeld);
  }

  /** Takes over what an earlier run left. It is measured in the background, so that new ticks need not wait. */
  async open(): Promise<void> {
    const { current, replaced } = sortOut((await this.#store.open()).flatMap((name) => parseChunkName(name) ?? []));
    this.#obsolete.push(...replaced.map(chunkName));
    this.#nextNumber = (current.at(-1)?.last ?? 0) + 1;
    for (const chunk of current.map(emptyChunk)) {
      this.chunks.push(chunk);
      this.#upkeep(async () => {
        const data = await this.#store.read(chunkName(chunk));
        const { records, hasNewerVersion } = parseRecords(data);
        if (hasNewerVersion) return this.#giveUp(chunk, "a later release of proctrail wrote it");
        countRecords(chunk, records);
        chunk.bytes = data.length;
      }).catch((error) => this.#giveUp(chunk, errorMessage(error)));
    }
  }

  append(record: TickRecord): Promise<void> {
    return this.#appending(async () => {
      const tail = this.#tail;
      if (!tail || tail.bytes >= this.#chunkBytes) {
        this.#tail = await this.#begin({ level: 0, isOffered: false }, [record]);
        this.#tail.isHeld = false;
        return;
      }
      await this.#store.append(chunkName(tail), tail.bytes, record.bytes);
      countRecords(tail, [record]);
    });
  }

  /** Stores a tick that the sink may have. The chunk is held: it is for the next run, should this one not settle it. */
  park(record: TickRecord): Promise<Chunk> {
    return this.#appending(() => this.#begin({ level: 0, isOffered: true }, [record]));
  }

  /** Takes in a chunk of another queue. */
  adopt({ chunk, records }: Loan): Promise<void> {
    return this.#appending(async () => {
      this.#tail = null;
      (await this.#begin(chunk, records)).isHeld = false;
    });
  }

  /** Lends the oldest chunk. If it is for the sink, that is on record before the sink sees any of it. */
  lend(purpose: "offer" | "move"): Promise<Loan | null> {
    return this.#upkeep(async () => {
      await this.#removeObsolete();
      const chunk = this.chunks.find((candidate) => !candidate.isHeld);
      if (!chunk) return null;
      await this.#seal(chunk);
      if (purpose === "offer" && !chunk.isOffered) {
        await this.#store.rename(chunkName(chunk), chunkName({ ...chunk, isOffered: true }));
        chunk.isOffered = true;
      }
      const records = await this.#read(chunk);
      chunk.isHeld = true;
      return { chunk, records };
    });
  }

  remove(chunk: Chunk): Promise<void> {
    this.#forget(chunk);
    return this.#upkeep(() => this.#removeObsolete());
  }

  /** Takes one step towards the limit, and tells whether another may be needed. */
  shed(): Promise<boolean> {
    return this.#upkeep(async () => {
      await this.#removeObsolete();
      const plan = this.isOverLimit ? planShedding(this.chunks, this.#chunkBytes) : null;
      if (!plan) return false;
      await this.#carryOut(plan);
      trimHeap();
      return true;
    });
  }

  /** Resolves when what was asked for so far is done. */
  async settle(): Promise<void> {
    await this.#appending(async () => {});
    await this.#upkeep(async () => {});
  }

  async #begin(kind: Pick<ChunkLabel, "level" | "isOffered">, records: readonly TickRecord[]): Promise<Chunk> {
    const number = this.#nextNumber++;
    const chunk = emptyChunk({ first: number, last: number, level: kind.level, isOffered: kind.isOffered });
    // It takes its place at once, so that its neighbours are not merged into a range that would seem to replace it.
    chunk.isHeld = true;
    this.chunks.push(chunk);
    try {
      if (records.length === 1) await this.#store.append(chunkName(chunk), 0, joinRecords(records));
      else await this.#store.replace(chunkName(chunk), joinRecords(records));
    } catch (error) {
      this.remove(chunk).catch(() => {});
      throw error;
    }
    countRecords(chunk, records);
    return chunk;
  }

  async #carryOut({ sources, level, dropCount }: ShedPlan): Promise<void> {
    const records: TickRecord[] = [];
    for (const source of sources) {
      await this.#seal(source);
      records.push(...(await this.#read(source)));
    }
    // Damage may have left fewer records than the plan counted on.
    const drops = dropCount > 0 && dropCount < records.length;
    const shed = drops
      ? await dropOldest(records, dropCount, this.#limitBytes / 2)
      : await this.#coarsener.coarsen(records, level);
    const [oldest, newest] = [sources[0] as Chunk, sources.at(-1) as Chunk];
    const result = emptyChunk({ first: oldest.first, last: newest.last, level, isOffered: false });
    countRecords(result, shed.records);
    await this.#store.replace(chunkName(result), joinRecords(shed.records));
    this.chunks.splice(this.chunks.indexOf(oldest), sources.length, result);
    this.#obsolete.push(...sources.map(chunkName).filter((name) => name !== chunkName(result)));
    if (shed.tickCount > 0) this.#listener.onShed(drops ? "dropped" : "merged", shed.tickCount);
    await this.#removeObsolete();
  }

  async #seal(chunk: Chunk): Promise<void> {
    if (chunk !== this.#tail) return;
    await this.#appending(async () => {
      if (chunk === this.#tail) this.#tail = null;
    });
  }

  async #read(chunk: Chunk): Promise<TickRecord[]> {
    const data = await this.#store.read(chunkName(chunk)).catch((error) => {
      if (++chunk.readFailures >= MAX_READ_FAILURES) this.#giveUp(chunk, errorMessage(error));
      throw error;
    });
    const { records, damagedBytes } = parseRecords(data.subarray(0, chunk.bytes));
    const lostBytes = damagedBytes + Math.max(0, chunk.bytes - data.length);
    if (lostBytes > 0) this.#listener.onDamage(lostBytes, records);
    return records;
  }

  #giveUp(chunk: Chunk, reason: string): void {
    Object.assign(chunk, emptyChunk(chunk), { isHeld: true });
    this.#listener.onUnreadable(chunkName(chunk), reason);
  }

  #forget(chunk: Chunk): void {
    this.chunks.splice(this.chunks.indexOf(chunk), 1);
    this.#obsolete.push(chunkName(chunk));
  }

  async #removeObsolete(): Promise<void> {
    while (this.#obsolete.length > 0) {
      await this.#store.remove(this.#obsolete[0] as string);
      this.#obsolete.shift();
    }
  }
}
