import type { Sink } from "../../collector/delivery/sink.js";
import { NotDeliveredError, RejectedTicksError } from "../../collector/delivery/sink.js";
import type { SegmentStore } from "../../collector/delivery/spool/segment.js";
import type { Tick } from "../../collector/model/tick.js";

export const never = new Promise<never>(() => {});
const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export function recordingLogger() {
  const lines: { level: string; message: string; remedy?: string }[] = [];
  const at = (level: string) => (first: any, second?: string) => {
    lines.push({ level, message: second ?? first, remedy: first.remedy });
  };
  const logger: any = { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
  const messages = (level: string) => lines.filter((line) => line.level === level).map(({ message }) => message);
  return { logger, lines, messages };
}

export type SinkMode = "up" | "slow" | "down" | "refusing" | "answer lost" | "request lost" | "frozen";

/** Behaves as the database does: it knows a tick again only by its run, sequence and time. */
export class FakeDatabase {
  mode: SinkMode = "up";
  readonly stored = new Map<string, Tick>();
  readonly refused = new Map<string, Tick>();
  readonly batches: number[][] = [];
  readonly connectTimesMs: number[] = [];
  onTaken = (_tick: Tick) => {};

  get ticks(): Tick[] {
    return [...this.stored.values()];
  }

  get sequences(): number[] {
    return this.ticks.map((tick) => tick.sequence);
  }

  /** `isAlive` turns false when the collector is killed, after which its calls go nowhere. */
  sink(isAlive = () => true): Sink {
    return {
      name: "database",
      connect: async () => {
        this.connectTimesMs.push(performance.now());
        if (this.mode === "down") throw new Error("connection refused");
      },
      write: async (ticks) => {
        if (!isAlive()) return never;
        const { mode } = this;
        if (mode === "down" || mode === "refusing") throw new NotDeliveredError("not now");
        if (mode !== "request lost") this.#commit(ticks);
        await pause({ up: 3, slow: 2600, "answer lost": 5, "request lost": 5, frozen: 15_000 }[mode]);
        if (!isAlive()) return never;
        if (mode !== "up" && mode !== "slow") throw new Error("no answer");
      },
    };
  }

  #commit(ticks: readonly Tick[]): void {
    const isPoisonous = ticks.some((tick) => tick.events.some((event) => event.kind === "poison"));
    if (isPoisonous && ticks.length > 1) throw new RejectedTicksError("invalid input");
    const target = isPoisonous ? this.refused : this.stored;
    for (const tick of ticks) {
      const key = `${tick.origin.runId} ${tick.sequence} ${tick.tsMs}`;
      if (!target.has(key)) target.set(key, structuredClone(tick));
      this.onTaken(tick);
    }
    if (isPoisonous) throw new RejectedTicksError("invalid input");
    this.batches.push(ticks.map((tick) => tick.sequence));
  }
}

export type DiskMode = "working" | "full" | "read-only" | "hung";

/** A disk that takes a moment for each step, and outlives the collector. */
export class FakeDisk {
  mode: DiskMode = "working";
  readonly files = new Map<string, Buffer>();
  callCount = 0;
  peakBytes = 0;
  onWritten = (_bytes: Buffer) => {};
  afterChange = () => {};

  store(isAlive = () => true): SegmentStore {
    const step = async <Result>(kind: "read" | "change" | "grow", act: () => Result): Promise<Result> => {
      this.callCount++;
      do await pause(this.mode === "hung" ? 500 : 1);
      while (this.mode === "hung" && isAlive());
      if (!isAlive()) return never;
      if (this.mode === "read-only" && kind !== "read") throw new Error("EROFS: read-only file system");
      if (this.mode === "full" && kind === "grow") throw new Error("ENOSPC: no space left on device");
      const result = act();
      if (kind !== "read") this.afterChange();
      return isAlive() ? result : never;
    };
    const put = (name: string, before: Buffer, bytes: Buffer) => {
      this.files.set(name, Buffer.concat([before, bytes]));
      this.peakBytes = Math.max(this.peakBytes, Buffer.concat([...this.files.values()]).length);
      this.onWritten(bytes);
    };
    const contents = (name: string) => this.files.get(name) ?? Buffer.alloc(0);
    return {
      open: () => step("change", () => [...this.files.keys()]),
      read: (name) => step("read", () => contents(name)),
      append: (name, length, bytes) => step("grow", () => put(name, contents(name).subarray(0, length), bytes)),
      replace: (name, bytes) => step("grow", () => put(name, Buffer.alloc(0), bytes)),
      rename: (from, to) =>
        step("change", () => {
          this.files.set(to, contents(from));
          this.files.delete(from);
        }),
      remove: (name) => step("change", () => void this.files.delete(name)),
    };
  }
}
