import type { HostReading } from "../reading.js";
import { matchNumber } from "./scan.js";

export function parseVmstat(
  text: string,
  pageBytes: number,
): Pick<HostReading, "swapInBytes" | "swapOutBytes" | "oomKills"> {
  return {
    swapInBytes: matchNumber(text, /^pswpin (\d+)/m, pageBytes),
    swapOutBytes: matchNumber(text, /^pswpout (\d+)/m, pageBytes),
    oomKills: matchNumber(text, /^oom_kill (\d+)/m),
  };
}
