/** Prints a figure with its target, and makes the benchmark fail when it is missed. */
export function verdict(figure: string, target: string, isMet: boolean): void {
  console.log(`${figure} (target: ${target}) ${isMet ? "met" : "MISSED"}`);
  if (!isMet) process.exitCode = 1;
}

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1] ?? Number.NaN;
}
