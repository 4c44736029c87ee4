import { scanNumbers } from "./numbers.js";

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
