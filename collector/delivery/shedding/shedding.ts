import type { ProcessInfo, Tick, TickEvent } from "../../model/tick.js";
import { decodeRecord, encodeRecord, type TickRecord } from "../spool/record.js";
import type { Segment } from "../spool/segment.js";
import { droppedEvent, isShedEvent } from "./events.js";
import { processesOf, TickMerger } from "./merge-ticks.js";

/**
 * At level n, the ticks that end within the same aligned stretch of this length are one. Each length divides the
 * next and the hour, so a merged tick never has to be split and stays within the hour that is packed as a unit.
 */
const LEVEL_WIDTHS_S = [0, 1, 10, 30, 60, 300, 900];
export const COARSEST_LEVEL = LEVEL_WIDTHS_S.length - 1;

const MAX_CARRIED_EVENTS = 5000;

export interface Shed {
  readonly records: TickRecord[];
  /** Ticks as taken that were merged for the first time, or dropped. */
  readonly tickCount: number;
}

/** Lets timers run, the sampler's among them. */
export function yieldToSampler(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** The first level above `level` that at least halves the number of ticks of `intervalS`. */
function nextLevel(level: number, intervalS: number): number {
  const next = LEVEL_WIDTHS_S.findIndex((widthS, index) => index > level && widthS >= 1.9 * intervalS);
  return next < 0 ? COARSEST_LEVEL : next;
}

/** Neighbouring segments that are to become one of `level`. */
export interface ShedPlan {
  readonly sources: Segment[];
  readonly level: number;
  /** How many of the oldest records to drop; 0 to merge. */
  readonly dropCount: number;
}

const isFree = (segment: Segment | undefined): segment is Segment => !!segment && !segment.isHeld && !segment.isOffered;

/** Coarsens the oldest ticks of the level that takes most room. So each level gets a like share: the older, the coarser. */
function planMerge(segments: readonly Segment[], segmentBytes: number): ShedPlan | null {
  const candidates = segments.filter((segment) => isFree(segment) && segment.level < COARSEST_LEVEL);
  const bytesByLevel = new Array<number>(COARSEST_LEVEL).fill(0);
  for (const segment of candidates) (bytesByLevel[segment.level] as number) += segment.bytes;
  const mostBytes = Math.max(...bytesByLevel);
  const oldest = candidates.find((segment) => bytesByLevel[segment.level] === mostBytes);
  if (!oldest) return null;

  const level = nextLevel(oldest.level, oldest.level === 0 ? oldest.intervalS : 0);
  // The segment before takes the result while it has room, which also joins the halves of a stretch that was split.
  const before = segments[segments.indexOf(oldest) - 1];
  const joins = isFree(before) && before.level === level && (before.bytes < segmentBytes || before.recordCount <= 2);
  return { sources: joins ? [before, oldest] : [oldest], level, dropCount: 0 };
}

function planDrop(segments: readonly Segment[]): ShedPlan | null {
  for (const [index, segment] of segments.entries()) {
    if (!isFree(segment)) continue;
    const { level, recordCount } = segment;
    if (recordCount > 1) return { sources: [segment], level, dropCount: Math.floor(recordCount / 2) };
    const next = segments[index + 1];
    if (isFree(next)) return { sources: [segment, next], level, dropCount: 1 };
  }
  return null;
}

/** The next step towards less room. Nothing is dropped while anything can be merged. */
export function planShedding(segments: readonly Segment[], segmentBytes: number): ShedPlan | null {
  return planMerge(segments, segmentBytes) ?? planDrop(segments);
}

function groupsOf(records: readonly TickRecord[], widthMs: number): TickRecord[][] {
  const stretchOf = (record: TickRecord) => Math.ceil(record.tsMs / widthMs);
  const groups: TickRecord[][] = [];
  records.forEach((record, index) => {
    const previous = records[index - 1];
    // A clock that was set back begins a new group, so that a merged tick never ends before one of its members.
    const continues = previous && previous.tsMs <= record.tsMs && stretchOf(previous) === stretchOf(record);
    if (continues) groups.at(-1)?.push(record);
    else groups.push([record]);
  });
  return groups;
}

/** Merges records to the resolution of a level, one per turn of the event loop. One call at a time. */
export class Coarsener {
  // Each level has its own, since a remainder of rounding suits only ticks of the length that left it.
  readonly #mergers = new Map<number, TickMerger>();

  async coarsen(records: readonly TickRecord[], level: number): Promise<Shed> {
    // Taken out meanwhile, so that after a failure no half-merged tick is left in it.
    const merger = this.#mergers.get(level) ?? new TickMerger();
    this.#mergers.delete(level);
    const merged: TickRecord[] = [];
    const finish = () => merged.push(encodeRecord(merger.take()));
    const add = (tick: Tick) => {
      if (!merger.accepts(tick)) finish();
      merger.add(tick);
    };
    for (const group of groupsOf(records, (LEVEL_WIDTHS_S[level] as number) * 1000)) {
      if (group.length === 1) {
        merged.push(...group);
        continue;
      }
      for (const record of group) {
        await yieldToSampler();
        add(decodeRecord(record));
      }
      finish();
    }
    this.#mergers.set(level, merger);
    const countWhole = (list: readonly TickRecord[]) => list.filter((record) => record.tickCount === 1).length;
    return { records: merged, tickCount: countWhole(records) - countWhole(merged) };
  }
}

/**
 * Drops the first `count` records, which must leave one. That one takes over their events and the report of the loss,
 * so that both are exactly as durable as the drop. The oldest events go only when it would outgrow `maxRecordBytes`.
 */
export async function dropOldest(records: readonly TickRecord[], count: number, maxRecordBytes: number): Promise<Shed> {
  const dropped = records.slice(0, count);
  const all: TickEvent[] = [];
  const known = new Map<number, ProcessInfo>();
  for (const record of records.slice(0, count + 1)) {
    await yieldToSampler();
    const tick = decodeRecord(record);
    for (const event of tick.events) all.push(event);
    for (const info of tick.processes) known.set(info.processId, info);
  }
  const earlier = all.filter((event) => isShedEvent(event, "dropped"));
  const events = all.filter((event) => !isShedEvent(event, "dropped"));
  const survivor = decodeRecord(records[count] as TickRecord);
  for (let keptCount = Math.min(events.length, MAX_CARRIED_EVENTS); ; keptCount = Math.floor(keptCount * 0.75)) {
    const lostCount = events.length - keptCount;
    survivor.events = [droppedEvent(dropped, lostCount, earlier), ...events.slice(lostCount)];
    survivor.processes = processesOf(survivor, known.values());
    const carrier = encodeRecord(survivor);
    if (carrier.bytes.length <= maxRecordBytes || keptCount === 0) {
      const tickCount = dropped.reduce((sum, record) => sum + record.tickCount, 0);
      return { records: [carrier, ...records.slice(count + 1)], tickCount };
    }
    await yieldToSampler();
  }
}
