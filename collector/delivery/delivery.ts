import { withDeadline } from "../limits/deadline.js";
import type { Logger } from "../log/logger.js";
import { errorMessage } from "../model/errors.js";
import type { Tick } from "../model/tick.js";
import { roundSample } from "../model/units.js";
import { Channel } from "./channel.js";
import { LiveChannel } from "./live-channel.js";
import type { Sink } from "./sink.js";
import type { SpoolSettings } from "./spool/spool.js";

const FLUSH_DEADLINE_MS = 4000;
const SINK_CLOSE_DEADLINE_MS = 1000;
/** Closing the embedded database stops its server, which writes a checkpoint first. */
const DATABASE_CLOSE_DEADLINE_MS = 20_000;

export interface DeliverySettings {
  /** The sinks that keep history share both bounds equally. */
  readonly bufferBytes: number;
  readonly spoolBytes: number;
  spoolOf(sink: Sink): Omit<SpoolSettings, "limitBytes">;
}

/** Takes each tick to all sinks, none of which waits for another. Health is that of the first, the database. */
export class Delivery {
  readonly #sinks: readonly Sink[];
  readonly #logger: Logger;
  readonly #database: Channel;
  readonly #channels: (Channel | LiveChannel)[];

  constructor(database: Sink, others: readonly Sink[], settings: DeliverySettings, logger: Logger) {
    const shares = 1 + others.filter((sink) => !sink.liveOnly).length;
    const limitBytes = settings.spoolBytes / shares;
    const channelOf = (sink: Sink) => {
      const spool = limitBytes > 0 ? { ...settings.spoolOf(sink), limitBytes } : null;
      return new Channel(sink, { bufferBytes: settings.bufferBytes / shares, spool }, logger);
    };
    this.#sinks = [database, ...others];
    this.#logger = logger;
    this.#database = channelOf(database);
    this.#channels = [
      this.#database,
      ...others.map((sink) => (sink.liveOnly ? new LiveChannel(sink, logger) : channelOf(sink))),
    ];
  }

  /** Why ticks are not reaching the database, or null when they are. */
  get problem(): string | null {
    return this.#database.problem;
  }

  /** Adds delivery's own health to the tick, which must not change afterwards. Never waits. */
  push(tick: Tick): void {
    const { tickCount, memoryBytes, diskBytes, oldestTsMs } = this.#database.depth;
    const { merged, dropped } = this.#database.losses.takeCounts();
    const health = tick.collectorSample;
    health.bufferTicks = tickCount;
    health.bufferBytes = memoryBytes;
    health.spoolBytes = diskBytes;
    health.lagSeconds = roundSample("seconds", Math.max(0, tick.tsMs - oldestTsMs) / 1000);
    health.mergedTicks = merged;
    health.droppedTicks = dropped;
    for (const channel of this.#channels) channel.push(tick);
  }

  /** Delivers what it can within a few seconds, spools the rest, and closes the sinks. */
  async close(): Promise<void> {
    await Promise.all(
      this.#sinks.map(async (sink, index) => {
        await this.#channels[index]?.close(FLUSH_DEADLINE_MS);
        try {
          await withDeadline(
            Promise.resolve(sink.close?.()),
            index === 0 ? DATABASE_CLOSE_DEADLINE_MS : SINK_CLOSE_DEADLINE_MS,
          );
        } catch (error) {
          this.#logger.warn({ sink: sink.name }, `Cannot close ${sink.name}: ${errorMessage(error)}`);
        }
      }),
    );
  }
}
