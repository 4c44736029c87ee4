import type { Observation } from "../model/stage.js";
import type { Tick } from "../model/tick.js";
import { formatDuration } from "../text/format.js";
import { addEvent, EventBudget, type Notice } from "./events.js";

/** A condition clears only below this part of its threshold, so that a value near the threshold does not flap. */
export const CLEAR_FACTOR = 0.8;

/** Per monitor. More at once would bury the operator, and each one costs the sampler a recorded process. */
export const MAX_CONDITIONS = 16;

export interface Alarm extends Notice {
  /** Names the condition in the event that clears it, such as `The memory leak of java (pid 7)`. */
  readonly subject: string;
}

export interface ConditionRules {
  readonly kind: string;
  readonly sustainS: number;
  readonly clearS: number;
  /** Whether the condition is about one process: that process stays recorded, and its end clears the condition. */
  readonly followsProcess: boolean;
}

interface Condition {
  alarm: Alarm;
  readonly firstRaisedAtS: number;
  raisedAtS: number;
  heldAtS: number;
  isOpen: boolean;
}

/**
 * Turns a monitor's verdict on each tick into one event when a condition starts and one when it clears.
 * On each tick, call `raise` or `hold` for whatever is not in order, and then `settle`.
 */
export class Conditions {
  readonly #rules: ConditionRules;
  readonly #conditions = new Map<string, Condition>();
  readonly #budget = new EventBudget();
  /** Sums the intervals, because the wall clock may step. Stands at the start of the tick until it is settled. */
  #nowS = 0;

  constructor(rules: ConditionRules) {
    this.#rules = rules;
  }

  /** The value is past its threshold. */
  raise(key: string, alarm: Alarm): void {
    const condition = this.#conditions.get(key);
    const nowS = this.#nowS;
    if (condition) {
      condition.alarm = alarm;
      condition.raisedAtS = condition.heldAtS = nowS;
    } else if (this.#conditions.size < MAX_CONDITIONS) {
      this.#conditions.set(key, { alarm, firstRaisedAtS: nowS, raisedAtS: nowS, heldAtS: nowS, isOpen: false });
    }
  }

  /** The value is just below its threshold, or unknown: nothing starts, and nothing clears. */
  hold(key: string): void {
    const condition = this.#conditions.get(key);
    if (condition) condition.heldAtS = this.#nowS;
  }

  isOpen(key: string): boolean {
    return this.#conditions.get(key)?.isOpen ?? false;
  }

  get isEmpty(): boolean {
    return this.#conditions.size === 0;
  }

  wantedPids(): number[] {
    if (!this.#rules.followsProcess || this.isEmpty) return [];
    return [...this.#conditions.values()].flatMap(({ alarm }) => alarm.process?.pid ?? []);
  }

  settle({ tick, ended }: Observation): void {
    const { sustainS, clearS, followsProcess } = this.#rules;
    const nowS = this.#nowS;
    this.#nowS += tick.intervalS;
    for (const [key, condition] of this.#conditions) {
      const end = ended.find(({ info }) => info.processId === condition.alarm.process?.processId);
      if (end) condition.alarm = { ...condition.alarm, process: end.info };
      const isGone = followsProcess && end !== undefined;
      const isCalm = condition.heldAtS < nowS;
      if (condition.isOpen) {
        if (isGone || (isCalm && nowS - condition.heldAtS >= clearS)) this.#clear(tick, key, condition, isGone);
      } else if (isGone || isCalm || nowS - condition.raisedAtS > Math.max(sustainS, clearS)) {
        this.#conditions.delete(key);
      } else if (condition.raisedAtS === nowS && nowS - condition.firstRaisedAtS >= sustainS) {
        // Beyond the budget the start waits for a later tick, so that no clearing is ever without its start.
        if (this.#budget.take(nowS)) this.#start(tick, key, condition);
      }
    }
  }

  #start(tick: Tick, key: string, condition: Condition): void {
    condition.isOpen = true;
    const { alarm } = condition;
    addEvent(tick, this.#rules.kind, { ...alarm, detail: { ...alarm.detail, phase: "started", key } });
  }

  #clear(tick: Tick, key: string, { alarm, firstRaisedAtS, heldAtS }: Condition, isGone: boolean): void {
    this.#conditions.delete(key);
    const durationS = Math.round((heldAtS - firstRaisedAtS + tick.intervalS) * 1000) / 1000;
    const outcome = isGone ? "ended with the process" : "is over";
    addEvent(tick, this.#rules.kind, {
      process: alarm.process,
      message: `${alarm.subject} ${outcome}, after ${formatDuration(durationS)}.`,
      detail: { ...alarm.detail, phase: "cleared", key, cause: isGone ? "ended" : "recovered", duration_s: durationS },
    });
  }
}
