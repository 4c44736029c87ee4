/**
 * Fills `into` with the runs of digits in a range of bytes, and says how many there were. Signs are skipped.
 * The files read for every busy process are parsed this way, in place, since a string per read costs more than the read.
 */
export function scanNumbers(bytes: Uint8Array, start: number, end: number, into: Float64Array): number {
  let count = 0;
  let value = -1;
  for (let index = start; index < end && count < into.length; index++) {
    const digit = (bytes[index] as number) - 48;
    if (digit >= 0 && digit <= 9) {
      value = value < 0 ? digit : value * 10 + digit;
    } else if (value >= 0) {
      into[count++] = value;
      value = -1;
    }
  }
  if (value >= 0 && count < into.length) into[count++] = value;
  return count;
}

/** The number that a pattern's first group finds, times `factor`. */
export function matchNumber(text: string, pattern: RegExp, factor = 1): number | undefined {
  const match = pattern.exec(text);
  return match ? Number(match[1]) * factor : undefined;
}
