import { type StoredStatus, statusEventReason } from "../model/status.js";
import { formatDuration } from "../text/format.js";
import type { Condition, ProbeEvent } from "./messages.js";
import type { Status } from "./protocol.js";

/**
 * Turns the statuses and conditions that reports list into events at each change. Probes send states, not changes, so
 * that a lost line or a restarted collector loses nothing. `nowS` is on any steady clock.
 */
export class StateTracker {
  #statuses = new Map<string, StoredStatus>();
  readonly #conditions = new Map<string, { condition: Condition; sinceS: number }>();

  statusChanges(statuses: readonly Status[], processName: string, nowS: number): ProbeEvent[] {
    const changes: ProbeEvent[] = [];
    const known = this.#statuses;
    this.#statuses = new Map();
    for (const status of statuses) {
      if (this.#statuses.has(status.check)) continue;
      const previous = known.get(status.check);
      const { level, text } = status;
      const now = { level, text, atS: nowS };
      const reason = statusEventReason(now, previous);
      this.#statuses.set(status.check, (reason === null && previous) || now);
      if (reason === null) continue;
      const check = status.check || processName;
      const repeated = reason === "repeated";
      changes.push({
        kind: "status",
        message: `${check} is ${level}${text ? `: ${text}` : "."}`,
        detail: { check, level, text, previous_level: previous?.level ?? null, ...(repeated && { repeated }) },
      });
    }
    return changes;
  }

  /** `cause` is why a condition that is no longer listed has cleared. */
  conditionChanges(conditions: readonly Condition[], cause: "recovered" | "ended", nowS: number): ProbeEvent[] {
    const changes: ProbeEvent[] = [];
    const listed = new Map(conditions.map((condition) => [`${condition.kind} ${condition.key}`, condition]));
    for (const [id, { condition, sinceS }] of this.#conditions) {
      if (listed.has(id)) continue;
      this.#conditions.delete(id);
      const durationS = Math.round((nowS - sinceS) * 1000) / 1000;
      changes.push({
        kind: condition.kind,
        message: `Cleared after ${formatDuration(durationS)}: ${condition.message}`,
        detail: { ...condition.detail, key: condition.key, phase: "cleared", duration_s: durationS, cause },
      });
    }
    for (const [id, condition] of listed) {
      if (this.#conditions.has(id)) continue;
      this.#conditions.set(id, { condition, sinceS: nowS });
      const { kind, message, detail, key } = condition;
      changes.push({ kind, message, detail: { ...detail, key, phase: "started" } });
    }
    return changes;
  }
}
