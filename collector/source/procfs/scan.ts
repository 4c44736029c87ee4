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

const NEWLINE = 0x0a;
const number = new Float64Array(1);

/** Whether the bytes at `start` spell an ASCII text. */
export function spells(text: string, bytes: Uint8Array, start: number): boolean {
  for (let index = 0; index < text.length; index++) {
    if (bytes[start + index] !== text.charCodeAt(index)) return false;
  }
  return true;
}

/** For each label, the first number on the line that starts with it. A label that no line has gives null. */
export function scanLabelledLines(bytes: Uint8Array, length: number, labels: readonly string[]): (number | null)[] {
  const values: (number | null)[] = labels.map(() => null);
  for (let start = 0, end = 0; start < length; start = ++end) {
    while (end < length && bytes[end] !== NEWLINE) end++;
    for (let place = 0; place < labels.length; place++) {
      const label = labels[place] as string;
      if (bytes[start] !== label.charCodeAt(0) || !spells(label, bytes, start)) continue;
      if (scanNumbers(bytes, start + label.length, end, number) > 0) values[place] = number[0] as number;
      break;
    }
  }
  return values;
}
