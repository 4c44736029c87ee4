import { randomUUID } from "node:crypto";
import { ALL_SERIES, type Tick } from "../../collector/model/tick.js";
import { roundSample } from "../../collector/model/units.js";
import { seededRandom } from "../../test/support/random.js";

const PAGE = 4096;
const SERIES = ALL_SERIES.map(([property, { fields }]) => ({
  property,
  rates: Object.entries<any>(fields).filter(([, field]) => field.merge === "rate"),
  sizes: Object.keys(fields).filter((name) => fields[name]!.unit === "bytes" && fields[name]!.merge === "level"),
}));

/** Keeps the process ids of any two hosts apart. */
export const PROCESS_IDS_PER_HOST = 1e9;

/**
 * Plays a recording in a loop as a host of its own. A process that ends in the recording is a new one in each lap.
 * Unless `varies` is off, every rate is moved by up to a fifth in every tick, and sizes are scaled for the host.
 */
export function replay(recording: readonly Tick[], host: string, hostNumber: number, { varies = true } = {}) {
  const random = seededRandom(hostNumber);
  const origin = { ...recording[0]!.origin, host, runId: randomUUID() };
  const sizeFactor = 0.5 + random();
  const start = Math.floor(random() * recording.length);
  const infos = recording.flatMap((tick) => tick.processes);
  const numbers = new Map([...new Set(infos.map((info) => info.processId))].map((id, index) => [id, index + 1]));
  const ending = new Set(infos.filter((info) => info.endedAtMs !== null).map((info) => info.processId));
  let sequence = 0;

  return (tsMs: number): Tick => {
    const position = start + sequence++;
    const source = recording[position % recording.length]!;
    const lap = Math.floor(position / recording.length);
    const rename = (id: number) =>
      (hostNumber + 1) * PROCESS_IDS_PER_HOST + numbers.get(id)! + (ending.has(id) ? lap * numbers.size : 0);
    const tick: Tick = {
      ...source,
      origin,
      sequence,
      tsMs,
      intervalS: 2 + Math.round(4 * random() - 2) / 1000,
      processes: source.processes.map((info) => ({
        ...info,
        processId: rename(info.processId),
        endedAtMs: info.endedAtMs && tsMs,
      })),
      events: source.events.map((event) => ({ ...event, tsMs, processId: event.processId && rename(event.processId) })),
    };
    for (const { property, rates, sizes } of SERIES) {
      const vary = (original: any) => {
        const row = { ...original };
        if (row.processId) row.processId = rename(row.processId);
        for (const [name, { unit }] of rates) {
          row[name] &&= roundSample(unit, row[name] * (varies ? 0.8 + 0.4 * random() : 1));
        }
        if (!varies) return row;
        for (const name of sizes) row[name] &&= Math.ceil((row[name] * sizeFactor) / PAGE) * PAGE;
        return row;
      };
      tick[property] = Array.isArray(source[property]) ? source[property].map(vary) : vary(source[property]);
    }
    return tick;
  };
}
