export const STATUS_LEVELS = ["up", "degraded", "down"] as const;
export type StatusLevel = (typeof STATUS_LEVELS)[number];

/** Text often holds a number that changes on every run, so a new text at the same level is stored only this often. */
const TEXT_CHANGE_S = 60;
/** An unchanged status is stored again this often, so that it outlives the retention of events. */
const REPEAT_S = 12 * 3600;

export interface StoredStatus {
  readonly level: string;
  readonly text: string;
  /** On any steady clock. */
  readonly atS: number;
}

/** Whether a check's result is worth a `status` event, given the last that got one. */
export function statusEventReason(now: StoredStatus, stored: StoredStatus | undefined): "changed" | "repeated" | null {
  if (stored?.level !== now.level) return "changed";
  const ageS = now.atS - stored.atS;
  if (stored.text === now.text) return ageS < REPEAT_S ? null : "repeated";
  return ageS < TEXT_CHANGE_S ? null : "changed";
}
