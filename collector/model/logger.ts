/** The part of pino that the layers use. Only `cli/` creates one. */
export type Logger = Pick<import("pino").Logger, "debug" | "info" | "warn" | "error">;
