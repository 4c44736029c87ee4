import { APP_SERIES, OTHER_APP } from "../model/series/app.js";
import {
  KEYED_SERIES,
  type KeyedRows,
  type ProcessInfo,
  SINGLE_ROW_SERIES,
  type Tick,
  type TickEvent,
} from "../model/tick.js";
import { foldRows, leadingRows, type MergedRow, type Row, SeriesTotals } from "./merge-rows.js";

type KeyedName = keyof KeyedRows;
type RowCap<Name extends KeyedName> = { rows: number; rankedBy: (keyof KeyedRows[Name][number] & string)[] };

/** A merged tick keeps this many rows, or as many as its largest member had. Without a cap, churn would undo the gain. */
const ROW_CAPS: { [Name in KeyedName]: RowCap<Name> } = {
  processSamples: {
    rows: 64,
    rankedBy: [
      "cpuCores",
      "peakCpuCores",
      "childCpuCores",
      "peakRssBytes",
      "growthBytesPerS",
      "readBytesPerS",
      "writeBytesPerS",
      "peakBacklogBytes",
      "fdCount",
    ],
  },
  appSamples: { rows: 256, rankedBy: ["cpuCores", "peakMemoryBytes", "readBytesPerS", "writeBytesPerS"] },
  threadSamples: { rows: 64, rankedBy: ["cpuCores"] },
  waitChannelSamples: { rows: 64, rankedBy: ["threadShare"] },
  runtimeSamples: { rows: 256, rankedBy: [] },
  beamProcessSamples: { rows: 64, rankedBy: ["reductionsPerS", "peakMemoryBytes", "peakMessageQueueLen"] },
};

const MAX_ENDED_PROCESSES = 1000;
const KEYED_NAMES = Object.keys(KEYED_SERIES) as KeyedName[];
const SINGLE_NAMES = Object.keys(SINGLE_ROW_SERIES) as (keyof typeof SINGLE_ROW_SERIES)[];

/** Of `known`, the processes that `tick` refers to, and the latest of those that only tell of their end. */
export function processesOf(tick: Tick, known: Iterable<ProcessInfo>): ProcessInfo[] {
  const referred = new Set<unknown>(tick.events.map((event) => event.processId));
  for (const name of KEYED_NAMES) for (const row of tick[name] as Row[]) referred.add(row.processId);
  const infos = [...known];
  const ended = infos.filter((info) => info.endedAtMs !== null && !referred.has(info.processId));
  return [...ended.slice(-MAX_ENDED_PROCESSES), ...infos.filter((info) => referred.has(info.processId))];
}

function cappedRows(name: KeyedName, totals: SeriesTotals, intervalS: number): Row[] {
  const rows = totals.toRows(intervalS);
  const count = Math.max(ROW_CAPS[name].rows, totals.largestCount);
  const plain = (merged: Iterable<MergedRow>) => [...merged].map(({ row }) => row);
  if (name !== "appSamples" || rows.length <= count) return plain(leadingRows(rows, ROW_CAPS[name].rankedBy, count));
  // The applications must still add up to the host.
  const named = rows.filter(({ row }) => row.app !== OTHER_APP);
  const kept = leadingRows(named, ROW_CAPS[name].rankedBy, count - 1);
  const rest = rows.filter((row) => !kept.has(row));
  return [...plain(kept), foldRows(APP_SERIES, { app: OTHER_APP }, rest)];
}

/**
 * Makes one tick of several, given oldest first. Its interval is the sum of theirs, so time in which nothing was
 * sampled stays uncounted. It takes the place of the newest: that one's origin, sequence and time.
 */
export class TickMerger {
  #newest: Tick | null = null;
  #tickCount = 0;
  #intervalMs = 0;
  readonly #events: TickEvent[] = [];
  readonly #processes = new Map<number, ProcessInfo>();
  readonly #single = SINGLE_NAMES.map((name) => ({ name, totals: new SeriesTotals(SINGLE_ROW_SERIES[name]) }));
  readonly #keyed = KEYED_NAMES.map((name) => ({ name, totals: new SeriesTotals(KEYED_SERIES[name]) }));

  accepts(tick: Tick): boolean {
    return this.#newest === null || this.#newest.origin.host === tick.origin.host;
  }

  add(tick: Tick): void {
    this.#newest = tick;
    this.#tickCount += tick.tickCount;
    this.#intervalMs += Math.round(tick.intervalS * 1000);
    for (const event of tick.events) this.#events.push(event);
    for (const info of tick.processes) this.#processes.set(info.processId, info);
    for (const { name, totals } of this.#single) totals.add([tick[name]], tick.intervalS);
    for (const { name, totals } of this.#keyed) totals.add(tick[name], tick.intervalS);
  }

  toTick(): Tick {
    if (!this.#newest) throw new Error("There is no tick to merge");
    const intervalS = this.#intervalMs / 1000;
    const tick: Tick = {
      ...this.#newest,
      tickCount: this.#tickCount,
      intervalS,
      events: this.#events,
      ...Object.fromEntries(this.#single.map(({ name, totals }) => [name, totals.toRows(intervalS)[0]?.row])),
      ...Object.fromEntries(this.#keyed.map(({ name, totals }) => [name, cappedRows(name, totals, intervalS)])),
    };
    tick.processes = processesOf(tick, this.#processes.values());
    return tick;
  }
}
