import type { Observation, Stage } from "../model/stage.js";
import { type StoredStatus, statusEventReason } from "../model/status.js";
import type { Tick } from "../model/tick.js";
import { cleanText } from "../text/clean.js";
import { type Check, type CheckResult, MAX_TEXT_LENGTH } from "./check.js";

/** The check that gives the status of the node as a whole. */
export const NODE_CHECK = "node";

/** Runs one check now and then, beside the sampling, and turns the changes of its result into `status` events. */
export class StatusStage implements Stage {
  readonly #name: string;
  readonly #check: Check;
  readonly #intervalS: number;
  #nowS = 0;
  #dueAtS = 0;
  #isRunning = false;
  #launch: NodeJS.Immediate | undefined;
  #latest: CheckResult | null = null;
  #stored: StoredStatus | undefined;

  constructor(name: string, check: Check, intervalS: number) {
    this.#name = name;
    this.#check = check;
    this.#intervalS = intervalS;
  }

  apply({ tick }: Observation): void {
    this.#nowS += tick.intervalS;
    if (this.#latest) this.#storeIfDue(tick, this.#latest);
    // Half a tick early rather than a whole one late.
    if (this.#isRunning || this.#nowS + tick.intervalS / 2 < this.#dueAtS) return;
    this.#isRunning = true;
    this.#dueAtS = this.#nowS + this.#intervalS;
    // Starting a process takes milliseconds, so it waits until the tick is done.
    this.#launch = setImmediate(async () => {
      const { level, text } = await this.#check.run(tick);
      this.#latest = { level, text: cleanText(text, MAX_TEXT_LENGTH) };
      this.#isRunning = false;
    });
  }

  async close(): Promise<void> {
    clearImmediate(this.#launch);
    this.#check.close();
  }

  #storeIfDue(tick: Tick, { level, text }: CheckResult): void {
    const stored = this.#stored;
    const now = { level, text, atS: this.#nowS };
    const reason = statusEventReason(now, stored);
    if (reason === null) return;
    this.#stored = now;
    const subject = this.#name === NODE_CHECK ? "The node" : `The check ${this.#name}`;
    tick.events.push({
      tsMs: tick.tsMs,
      kind: "status",
      processId: null,
      message: `${subject} is ${level}${text ? `: ${text}` : "."}`,
      detail: {
        check: this.#name,
        level,
        text,
        previous_level: stored?.level ?? null,
        repeated: reason === "repeated",
      },
    });
  }
}
