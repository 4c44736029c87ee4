import type { Tick } from "../model/tick.js";
import { mergedEvent } from "./shedding/events.js";
import { decodeRecord, type TickRecord } from "./spool/record.js";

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
