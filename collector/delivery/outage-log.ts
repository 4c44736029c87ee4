import type { Logger } from "../log/logger.js";
import { errorMessage, ProctrailError } from "../model/errors.js";
import { cleanText } from "../text/clean.js";
import { formatDuration } from "../text/format.js";

const MAX_REASONS = 5;

/** Logs an outage when it begins, when it has a new reason, and when it ends; never for a mere retry. */
export class OutageLog {
  readonly #sinkName: string;
  readonly #consequence: string;
  readonly #logger: Logger;
  readonly #reasons = new Set<string>();
  #beganMs = 0;

  constructor(sinkName: string, consequence: string, logger: Logger) {
    this.#sinkName = sinkName;
    this.#consequence = consequence;
    this.#logger = logger;
  }

  get isOpen(): boolean {
    return this.#reasons.size > 0;
  }

  failed(error: unknown): void {
    const reason = cleanText(errorMessage(error), 500);
    const kind = reason.replace(/\d+/g, "");
    if (!this.isOpen) this.#beganMs = performance.now();
    const explained = [error, (error as Error | null)?.cause].find((each) => each instanceof ProctrailError);
    const isNew = !this.#reasons.has(kind) && this.#reasons.size < MAX_REASONS;
    if (isNew) this.#reasons.add(kind);
    this.#logger[isNew ? "warn" : "debug"](
      { sink: this.#sinkName, remedy: explained?.remedy },
      `Cannot deliver to ${this.#sinkName}, ${this.#consequence}: ${reason}`,
    );
  }

  recovered(): void {
    if (!this.isOpen) return;
    this.#reasons.clear();
    const duration = formatDuration((performance.now() - this.#beganMs) / 1000);
    this.#logger.info({ sink: this.#sinkName }, `Delivering to ${this.#sinkName} again after ${duration}`);
  }
}
