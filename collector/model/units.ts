export const MINUTE_MS = 60_000;
export const HOUR_MS = 3_600_000;
export const DAY_MS = 86_400_000;

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** The kernel cuts the name of a process or a thread to this many bytes. */
export const KERNEL_NAME_LENGTH = 15;

/** How finely a kind of number is kept. Values are rounded once, at the collector, so that storage is lossless. */
export interface Precision {
  /** Every stored value times this is a whole number; null where values span too many magnitudes for that. */
  readonly scale: number | null;
  /** A fresh sample is a multiple of one over this. Digits below it are noise, and noise does not compress. */
  readonly sampleScale: number | null;
  /** A fresh sample has at most this many significant digits. */
  readonly sampleDigits: number | null;
}

export const PRECISIONS = {
  cores: { scale: 1e6, sampleScale: 1e4, sampleDigits: null },
  bytes: { scale: 1, sampleScale: 1, sampleDigits: null },
  bytesPerS: { scale: 1, sampleScale: 1, sampleDigits: 3 },
  /** A count over two seconds is a multiple of a half, and any finer digits are the interval's jitter. */
  perS: { scale: 100, sampleScale: 2, sampleDigits: 3 },
  count: { scale: 1, sampleScale: 1, sampleDigits: null },
  /** A fraction from 0 to 1. */
  share: { scale: 1e4, sampleScale: 1e3, sampleDigits: null },
  seconds: { scale: 1e6, sampleScale: 1e6, sampleDigits: 3 },
  load: { scale: 100, sampleScale: 100, sampleDigits: null },
  /** Whatever a probe measures. Whole numbers are kept as they are. */
  measure: { scale: null, sampleScale: null, sampleDigits: 6 },
} as const satisfies Record<string, Precision>;

export type NumericUnit = keyof typeof PRECISIONS;

function toDigits(value: number, digits: number): number {
  const excess = Math.floor(Math.log10(Math.abs(value))) + 1 - digits;
  // Powers of ten are exact only with a positive exponent.
  return excess >= 0 ? Math.round(value / 10 ** excess) * 10 ** excess : toScale(value, 10 ** Math.min(-excess, 22));
}

function toScale(value: number, scale: number): number {
  // Adding zero turns a negative zero into a plain one.
  return Math.round(value * scale) / scale + 0;
}

/** Rounds a fresh measurement. Anything that is not a finite number becomes null. */
export function roundSample(unit: NumericUnit, value: number | null): number | null {
  if (value === null || !Number.isFinite(value)) return null;
  if (value === 0) return 0;
  const { sampleScale, sampleDigits } = PRECISIONS[unit];
  if (sampleScale === null && Number.isInteger(value)) return value;
  const shortened = sampleDigits === null ? value : toDigits(value, sampleDigits);
  if (sampleScale === null) return shortened;
  // One event in a long interval is a small rate, but not none.
  return toScale(shortened, sampleScale) || (unit === "perS" ? toScale(shortened, PRECISIONS.perS.scale) : 0);
}

/** Rounds an average of samples to what the store keeps, which is finer, so that small shares of CPU survive. */
export function roundAverage(unit: NumericUnit, value: number | null): number | null {
  const { scale } = PRECISIONS[unit];
  if (scale === null || value === null || !Number.isFinite(value)) return roundSample(unit, value);
  return toScale(value, scale);
}
