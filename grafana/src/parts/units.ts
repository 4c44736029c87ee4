/** Grafana's id for each unit. */
export const UNITS = {
  cores: "short",
  count: "short",
  /** A number that names something, and must not be abbreviated. */
  identifier: "none",
  perS: "cps",
  bytes: "bytes",
  bytesPerS: "binBps",
  share: "percentunit",
  seconds: "s",
  time: "dateTimeAsIso",
  age: "dateTimeFromNow",
  /** Without this, Grafana formats text that looks like a number. */
  text: "string",
} as const;

export type Unit = keyof typeof UNITS;
