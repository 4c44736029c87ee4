import type { DeviceBytes } from "../reading.js";

// The kernel counts in 512-byte sectors whatever the device's own size.
const SECTOR_BYTES = 512;

// Whole disks only: partitions, RAID, device-mapper and loop devices pass the same bytes on to these.
const WHOLE_DISK =
  / ((?:[shv]d|xvd|dasd|ubd)[a-z]+|nvme\d+n\d+|(?:mmcblk|pmem|rbd|nbd)\d+) \d+ \d+ (\d+) \d+ \d+ \d+ (\d+)/g;

export function parseDiskstats(text: string): DeviceBytes {
  const disks = new Map<string, [number, number]>();
  for (const match of text.matchAll(WHOLE_DISK)) {
    disks.set(match[1] as string, [Number(match[2]) * SECTOR_BYTES, Number(match[3]) * SECTOR_BYTES]);
  }
  return disks;
}
