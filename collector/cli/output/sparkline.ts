// Full blocks would touch the line above, and the rows of a table would run together.
const BARS = "▁▂▃▄▅▆▇";

/**
 * A bar for each value, and a blank where there is none. The scale starts at zero (or below), so that jitter does not
 * look like a swing, and reaches at least `leastTop`, so that an idle process does not look busy.
 */
export function sparkline(values: readonly (number | null)[], leastTop = 0): string {
  const known = values.filter((value) => value !== null);
  const bottom = Math.min(0, ...known);
  const span = Math.max(leastTop, ...known) - bottom || 1;
  return values
    .map((value) => (value === null ? " " : BARS[Math.round(((value - bottom) / span) * (BARS.length - 1))]))
    .join("");
}
