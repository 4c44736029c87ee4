export interface KernelUnits {
  readonly pageBytes: number;
  readonly clockTicksPerS: number;
}

const AT_PAGESZ = 6;
const AT_CLKTCK = 17;

/** Parses `/proc/<pid>/auxv`: pairs of machine words that the kernel hands to every program. */
export function parseAuxv(bytes: Buffer, wordBytes: 4 | 8, byteOrder: "LE" | "BE"): KernelUnits | null {
  const word = (offset: number): number =>
    byteOrder === "LE" ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset + wordBytes - 4);
  const values = new Map<number, number>();
  for (let offset = 0; offset + 2 * wordBytes <= bytes.length; offset += 2 * wordBytes) {
    values.set(word(offset), word(offset + wordBytes));
  }
  const pageBytes = values.get(AT_PAGESZ);
  const clockTicksPerS = values.get(AT_CLKTCK);
  return pageBytes && clockTicksPerS ? { pageBytes, clockTicksPerS } : null;
}
