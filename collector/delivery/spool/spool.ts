import { join } from "node:path";
import { errorMessage } from "../../model/errors.js";
import type { Tick } from "../../model/tick.js";
import type { LossReporter } from "../shedding/loss-reporter.js";
import { encodeRecord, type TickRecord } from "./record.js";
import type { SegmentStore } from "./segment.js";
import { SegmentQueue } from "./segment-queue.js";

export interface SpoolSettings {
  readonly store: SegmentStore;
  /** For messages. */
  readonly directory: string;
  readonly limitBytes: number;
}

/** A full disk still lets segments be delivered, so each kind of work fails and pauses on its own. */
type Work = "write" | "shed" | "read";

const RETRY_MS = 10_000;
const HUNG_MS = 2000;
const MAX_INBOX_RECORDS = 64;
const REJECTED_FILES = 16;

/** A delivery queue's part on disk. What the disk does not take, because it fails or hangs, goes to `memory`. */
export class Spool {
  readonly queue: SegmentQueue;
  readonly #settings: SpoolSettings;
  readonly #memory: SegmentQueue;
  readonly #overflow: (record: TickRecord) => void;
  readonly #losses: LossReporter;
  readonly #onChange: () => void;
  readonly #inbox: TickRecord[] = [];
  readonly #pausedUntilMs: Record<Work, number> = { write: 0, shed: 0, read: 0 };
  #isOpen = false;
  #writing: Promise<void> | null = null;
  #writeBeganMs = 0;
  #isShedding = false;
  #isSettingAside = false;

  constructor(
    settings: SpoolSettings,
    memory: SegmentQueue,
    overflow: (record: TickRecord) => void,
    losses: LossReporter,
    onChange: () => void,
  ) {
    // Shedding begins below the limit, which leaves room for the ticks and the file that come while it works.
    this.queue = new SegmentQueue(settings.store, settings.limitBytes * (15 / 16), losses);
    this.#settings = settings;
    this.#memory = memory;
    this.#overflow = overflow;
    this.#losses = losses;
    this.#onChange = onChange;
    this.#write();
  }

  get isWriting(): boolean {
    return this.#writing !== null;
  }

  get inboxCount(): number {
    return this.#inbox.length;
  }

  get #isHung(): boolean {
    return this.#writing !== null && performance.now() - this.#writeBeganMs > HUNG_MS;
  }

  add(record: TickRecord): void {
    this.#inbox.push(record);
    if (!this.#writing) {
      if (this.may("write")) this.#write();
      else this.#emptyInbox();
    } else if (this.#isHung) {
      this.#losses.onDiskTrouble(this.#settings.directory, "it does not answer");
      this.#emptyInbox();
    } else if (this.#inbox.length > MAX_INBOX_RECORDS) this.#emptyInbox();
  }

  /** Keeps a tick that the sink may have, for the next run. Call the result once the tick is settled. */
  park(tick: Tick, onFailure: () => void): (() => void) | null {
    if (!this.#isOpen || !this.may("write") || this.#isHung) return null;
    const parked = this.queue.park(encodeRecord(tick));
    parked.catch((error) => {
      this.fail("write", error);
      onFailure();
    });
    return () => {
      parked.then((segment) => this.queue.remove(segment)).catch(() => {});
    };
  }

  /** Keeps a copy of a refused tick, in a ring of files, and tells where. */
  setAside(tick: Tick): string | null {
    if (!this.#isOpen || this.#isSettingAside) return null;
    const name = `rejected-${tick.sequence % REJECTED_FILES}.json`;
    this.#isSettingAside = true;
    this.#settings.store
      .replace(name, Buffer.from(JSON.stringify(tick)))
      .catch((error) => this.fail("write", error))
      .finally(() => {
        this.#isSettingAside = false;
      });
    return join(this.#settings.directory, name);
  }

  may(work: Work): boolean {
    return performance.now() >= this.#pausedUntilMs[work];
  }

  fail(work: Work, error: unknown): void {
    this.#pausedUntilMs[work] = performance.now() + RETRY_MS;
    this.#losses.onDiskTrouble(this.#settings.directory, errorMessage(error));
  }

  /** A spool that could not be opened may hold the ticks of an earlier run. */
  retryOpening(): void {
    if (!this.#isOpen && !this.#writing && this.may("write")) this.#write();
  }

  /** Saves what is still in memory, if the disk allows it by now. */
  async flush(): Promise<void> {
    await this.#writing;
    await this.#memory.settle();
    await this.#write();
    await this.queue.settle();
  }

  #write(): Promise<void> {
    this.#writing ??= this.#writeAll().then(() => {
      this.#writing = null;
      if (this.#inbox.length > 0 && this.may("write")) this.#write();
      else this.#emptyInbox();
      this.#onChange();
    });
    return this.#writing;
  }

  async #writeAll(): Promise<void> {
    try {
      this.#writeBeganMs = performance.now();
      if (!this.#isOpen) await this.queue.open();
      this.#isOpen = true;
      do {
        this.#writeBeganMs = performance.now();
        this.#shed();
      } while (await this.#writeNext());
    } catch (error) {
      this.fail("write", error);
    }
  }

  async #writeNext(): Promise<boolean> {
    if (this.queue.bytes >= this.#settings.limitBytes) {
      this.#emptyInbox();
      return false;
    }
    const record = this.#inbox.shift();
    if (record) {
      await this.queue.append(record).catch((error) => {
        this.#inbox.unshift(record);
        throw error;
      });
      return true;
    }
    const held = this.#memory.hasWaiting ? await this.#memory.holdOldest("move") : null;
    if (!held) return false;
    await this.queue.adopt(held).catch((error) => {
      held.segment.isHeld = false;
      throw error;
    });
    await this.#memory.remove(held.segment);
    return true;
  }

  async #shed(): Promise<void> {
    if (this.#isShedding || !this.may("shed") || !this.queue.isOverLimit) return;
    this.#isShedding = true;
    try {
      while (await this.queue.shed());
    } catch (error) {
      this.fail("shed", error);
    }
    this.#isShedding = false;
  }

  #emptyInbox(): void {
    for (const record of this.#inbox.splice(0)) this.#overflow(record);
  }
}
