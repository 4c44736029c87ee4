/** A failure that the user can act on: the message names the cause, and `remedy` says what to do. Exit code 1. */
export class ProctrailError extends Error {
  readonly remedy: string;

  constructor(message: string, remedy: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.remedy = remedy;
  }
}

/** Wrong usage or configuration. Exit code 2. */
export class UsageError extends ProctrailError {}

/** The question was sound, but nothing was recorded that answers it. The remedy says what there is. */
export class NoDataError extends ProctrailError {}

/** One line of `proctrail doctor`, or a warning at start-up. */
export interface Diagnosis {
  /** What was examined, such as `processes` or `TLS`. */
  readonly topic: string;
  readonly level: "ok" | "warning" | "error";
  readonly message: string;
  /** What to do about it; null when all is well. */
  readonly remedy: string | null;
}

/** The `code` of a Node.js system error, or the SQLSTATE of a Postgres one. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
