import type { StatusLevel } from "../model/status.js";
import type { Tick } from "../model/tick.js";

export interface CheckResult {
  readonly level: StatusLevel;
  readonly text: string;
}

/** What a check module exports as its default. A throw counts as `down`, with the error's message as the text. */
export type CheckFunction = (tick: Tick) => CheckAnswer | Promise<CheckAnswer>;

/** `true` is `up` and `false` is `down`. */
export type CheckAnswer = StatusLevel | boolean | { readonly level: StatusLevel; readonly text?: string };

/** The operator's code, which runs in a process of its own so that nothing it does can hold up the collector. */
export interface Check {
  /** Never rejects, and resolves by the check's deadline. It is not called again before it has resolved. */
  run(tick: Tick): Promise<CheckResult>;
  /** Kills whatever still runs. */
  close(): void;
}

export const MAX_TEXT_LENGTH = 500;

export const down = (text: string): CheckResult => ({ level: "down", text });
