import { performance } from "node:perf_hooks";
import type { Status, StatusLevel } from "../../collector/probe-server/protocol.js";

export type StatusResult =
  StatusLevel | { readonly level: StatusLevel; readonly text?: string; readonly check?: string };
export type StatusCallback = () => StatusResult | Promise<StatusResult>;

const DEADLINE_MS = 5000;
const LEVELS: readonly unknown[] = ["up", "degraded", "down"];
const TEXT_LENGTH = 500;

/** Asks the application how it is, one call at a time, and never waits for the answer. */
export class StatusCheck {
  readonly #callback: StatusCallback;
  #status: Status | null = null;
  #askedAtMs: number | null = null;

  constructor(callback: StatusCallback) {
    this.#callback = callback;
  }

  /** Asks again, and gives the newest answer; that of a callback that is not async is this call's. */
  poll(): Status[] {
    if (this.#askedAtMs === null) void this.#ask();
    else if (performance.now() - this.#askedAtMs > DEADLINE_MS) this.#fail("The status callback does not answer.");
    return this.#status ? [this.#status] : [];
  }

  async #ask(): Promise<void> {
    this.#askedAtMs = performance.now();
    try {
      const answer = this.#callback();
      const result = typeof answer === "object" && "then" in answer ? await answer : answer;
      const { level, text = "", check = "" } = typeof result === "object" ? result : { level: result };
      if (!LEVELS.includes(level)) throw new Error("its level must be up, degraded or down");
      this.#status = { check: String(check).slice(0, TEXT_LENGTH), level, text: String(text).slice(0, TEXT_LENGTH) };
    } catch (error) {
      this.#fail(`The status callback failed${error instanceof Error ? `: ${error.message}` : "."}`);
    }
    this.#askedAtMs = null;
  }

  #fail(text: string): void {
    this.#status = { check: this.#status?.check ?? "", level: "down", text: text.slice(0, TEXT_LENGTH) };
  }
}
