/** One line of `proctrail doctor`, or a warning at start-up. */
export interface Diagnosis {
  /** What was examined, such as `processes` or `TLS`. */
  readonly topic: string;
  readonly level: "ok" | "warning" | "error";
  readonly message: string;
  /** What to do about it; null when all is well. */
  readonly remedy: string | null;
}
