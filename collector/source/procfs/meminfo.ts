import type { HostReading } from "../reading.js";
import { matchNumber } from "./scan.js";

type Meminfo = Pick<
  HostReading,
  "memoryTotalBytes" | "memoryUsedBytes" | "memoryCacheBytes" | "swapTotalBytes" | "swapUsedBytes"
>;

export function parseMeminfo(text: string): Meminfo {
  const bytes = (pattern: RegExp): number | undefined => matchNumber(text, pattern, 1024);
  const total = bytes(/MemTotal:\s+(\d+)/);
  if (total === undefined) return {};
  const cache =
    (bytes(/\nBuffers:\s+(\d+)/) ?? 0) + (bytes(/\nCached:\s+(\d+)/) ?? 0) + (bytes(/\nSReclaimable:\s+(\d+)/) ?? 0);
  const available = bytes(/\nMemAvailable:\s+(\d+)/) ?? (bytes(/\nMemFree:\s+(\d+)/) ?? 0) + cache;
  const swapTotal = bytes(/\nSwapTotal:\s+(\d+)/);
  return {
    memoryTotalBytes: total,
    memoryUsedBytes: Math.max(0, total - available),
    memoryCacheBytes: cache,
    swapTotalBytes: swapTotal,
    swapUsedBytes: swapTotal === undefined ? undefined : swapTotal - (bytes(/\nSwapFree:\s+(\d+)/) ?? swapTotal),
  };
}
