import { errorMessage } from "../../model/errors.js";
import { trimHeap } from "../heap-trimmer.js";
import { Coarsener, dropOldest, planShedding, type ShedPlan } from "../shedding/shedding.js";
import { joinRecords, parseRecords, type TickRecord } from "./record.js";
import {
  countRecords,
  emptySegment,
  findReplaced,
  parseSegmentName,
  type Segment,
  type SegmentLabel,
  type SegmentStore,
  segmentName,
} from "./segment.js";

const MAX_SEGMENT_BYTES = 256 * 1024;
const MAX_READ_FAILURES = 3;

export interface QueueListener {
  onShed(action: "merged" | "dropped", tickCount: number): void;
  onDamage(bytes: number, intact: readonly TickRecord[]): void;
  /** A segment stays where it is, undelivered. */
  onUnreadable(name: string, reason: string): void;
}

/** A segment with its records. Nothing else touches it until it is removed or released. */
export interface HeldSegment {
  readonly segment: Segment;
  readonly records: readonly TickRecord[];
}

/** Runs tasks one after another. */
function serialRunner(): <Result>(task: () => Promise<Result>) => Promise<Result> {
  let last: Promise<unknown> = Promise.resolve();
  return (task) => {
    const result = last.then(task);
    last = result.catch(() => {});
    return result;
  };
}

/**
 * Waiting ticks in one store, oldest first. Every change is one atomic step of the store, so that a crash at any
 * moment leaves each tick in exactly one segment.
 */
export class SegmentQueue {
  readonly segments: Segment[] = [];
  readonly #store: SegmentStore;
  readonly #limitBytes: number;
  readonly #segmentBytes: number;
  readonly #listener: QueueListener;
  readonly #coarsener = new Coarsener();
  // Appends run apart from the other work, so that a new tick never waits for a merge.
  readonly #appending = serialRunner();
  readonly #upkeep = serialRunner();
  /** Names that must be gone before anything else changes: they would come back to life after a restart. */
  readonly #obsolete: string[] = [];
  #tail: Segment | null = null;
  #nextNumber = 1;

  constructor(store: SegmentStore, limitBytes: number, listener: QueueListener) {
    this.#store = store;
    this.#limitBytes = limitBytes;
    this.#segmentBytes = Math.min(MAX_SEGMENT_BYTES, limitBytes / 128);
    this.#listener = listener;
  }

  get bytes(): number {
    return this.segments.reduce((sum, segment) => sum + segment.bytes, 0);
  }

  get isOverLimit(): boolean {
    return this.bytes > this.#limitBytes;
  }

  get hasWaiting(): boolean {
    return this.segments.some((segment) => !segment.isHeld);
  }

  /** Takes over what an earlier run left. It is measured in the background, so that new ticks need not wait. */
  async open(): Promise<void> {
    const { current, replaced } = findReplaced(
      (await this.#store.open()).flatMap((name) => parseSegmentName(name) ?? []),
    );
    this.#obsolete.push(...replaced.map(segmentName));
    this.#nextNumber = (current.at(-1)?.last ?? 0) + 1;
    for (const segment of current.map(emptySegment)) {
      this.segments.push(segment);
      this.#upkeep(async () => {
        const data = await this.#store.read(segmentName(segment));
        const { records, hasNewerVersion } = parseRecords(data);
        if (hasNewerVersion) return this.#giveUp(segment, "a later release of proctrail wrote it");
        countRecords(segment, records);
        segment.bytes = data.length;
      }).catch((error) => this.#giveUp(segment, errorMessage(error)));
    }
  }

  append(record: TickRecord): Promise<void> {
    return this.#appending(async () => {
      const tail = this.#tail;
      if (!tail || tail.bytes >= this.#segmentBytes) {
        this.#tail = await this.#begin({ level: 0, isOffered: false }, [record]);
        this.#tail.isHeld = false;
        return;
      }
      await this.#store.append(segmentName(tail), tail.bytes, record.bytes);
      countRecords(tail, [record]);
    });
  }

  /** Stores a tick that the sink may have. The segment is held for the next run, unless this one settles it. */
  park(record: TickRecord): Promise<Segment> {
    return this.#appending(() => this.#begin({ level: 0, isOffered: true }, [record]));
  }

  /** Takes in a segment of another queue. */
  adopt({ segment, records }: HeldSegment): Promise<void> {
    return this.#appending(async () => {
      this.#tail = null;
      (await this.#begin(segment, records)).isHeld = false;
    });
  }

  /** Holds and reads the oldest segment. One for the sink is marked as offered before the sink sees any of it. */
  holdOldest(purpose: "offer" | "move"): Promise<HeldSegment | null> {
    return this.#upkeep(async () => {
      await this.#removeObsolete();
      const segment = this.segments.find((candidate) => !candidate.isHeld);
      if (!segment) return null;
      await this.#seal(segment);
      if (purpose === "offer" && !segment.isOffered) {
        await this.#store.rename(segmentName(segment), segmentName({ ...segment, isOffered: true }));
        segment.isOffered = true;
      }
      const records = await this.#read(segment);
      segment.isHeld = true;
      return { segment, records };
    });
  }

  remove(segment: Segment): Promise<void> {
    this.#forget(segment);
    return this.#upkeep(() => this.#removeObsolete());
  }

  /** Takes one step towards the limit, and tells whether another may be needed. */
  shed(): Promise<boolean> {
    return this.#upkeep(async () => {
      await this.#removeObsolete();
      const plan = this.isOverLimit ? planShedding(this.segments, this.#segmentBytes) : null;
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

  async #begin(kind: Pick<SegmentLabel, "level" | "isOffered">, records: readonly TickRecord[]): Promise<Segment> {
    const number = this.#nextNumber++;
    const segment = emptySegment({ first: number, last: number, level: kind.level, isOffered: kind.isOffered });
    // It takes its place at once, so that its neighbours are not merged into a range that would seem to replace it.
    segment.isHeld = true;
    this.segments.push(segment);
    try {
      if (records.length === 1) await this.#store.append(segmentName(segment), 0, joinRecords(records));
      else await this.#store.replace(segmentName(segment), joinRecords(records));
    } catch (error) {
      this.remove(segment).catch(() => {});
      throw error;
    }
    countRecords(segment, records);
    return segment;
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
    const [oldest, newest] = [sources[0] as Segment, sources.at(-1) as Segment];
    const result = emptySegment({ first: oldest.first, last: newest.last, level, isOffered: false });
    countRecords(result, shed.records);
    await this.#store.replace(segmentName(result), joinRecords(shed.records));
    this.segments.splice(this.segments.indexOf(oldest), sources.length, result);
    this.#obsolete.push(...sources.map(segmentName).filter((name) => name !== segmentName(result)));
    if (shed.tickCount > 0) this.#listener.onShed(drops ? "dropped" : "merged", shed.tickCount);
    await this.#removeObsolete();
  }

  async #seal(segment: Segment): Promise<void> {
    if (segment !== this.#tail) return;
    await this.#appending(async () => {
      if (segment === this.#tail) this.#tail = null;
    });
  }

  async #read(segment: Segment): Promise<TickRecord[]> {
    const data = await this.#store.read(segmentName(segment)).catch((error) => {
      if (++segment.readFailures >= MAX_READ_FAILURES) this.#giveUp(segment, errorMessage(error));
      throw error;
    });
    const { records, damagedBytes } = parseRecords(data.subarray(0, segment.bytes));
    const lostBytes = damagedBytes + Math.max(0, segment.bytes - data.length);
    if (lostBytes > 0) this.#listener.onDamage(lostBytes, records);
    return records;
  }

  #giveUp(segment: Segment, reason: string): void {
    Object.assign(segment, emptySegment(segment), { isHeld: true });
    this.#listener.onUnreadable(segmentName(segment), reason);
  }

  #forget(segment: Segment): void {
    this.segments.splice(this.segments.indexOf(segment), 1);
    this.#obsolete.push(segmentName(segment));
  }

  async #removeObsolete(): Promise<void> {
    while (this.#obsolete.length > 0) {
      await this.#store.remove(this.#obsolete[0] as string);
      this.#obsolete.shift();
    }
  }
}
