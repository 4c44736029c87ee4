import type { Pressure } from "../reading.js";
import { matchNumber } from "./scan.js";

/** Takes the totals, since the kernel's own averages span ten seconds or more. */
export function parsePressure(text: string): Pressure | undefined {
  const someSeconds = matchNumber(text, /some .*total=(\d+)/, 1e-6);
  return someSeconds === undefined
    ? undefined
    : { someSeconds, fullSeconds: matchNumber(text, /full .*total=(\d+)/, 1e-6) };
}
