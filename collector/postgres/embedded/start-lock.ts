import { mkdirSync, rmSync, statSync, utimesSync } from "node:fs";
import { errorCode } from "../../model/errors.js";

const HEARTBEAT_MS = 500;
const STALE_MS = 5000;

/** Whether some process is at work under the lock. A holder that was killed stops touching it. */
export function isLocked(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats !== undefined && Math.abs(Date.now() - stats.mtimeMs) < STALE_MS;
}

/**
 * Runs `work` unless another process holds the lock. The lock only spares needless work: should two get
 * through, an atomic rename and the lock file of Postgres still keep the data safe.
 */
export async function tryWithLock(path: string, work: () => Promise<void>): Promise<void> {
  const remove = () => rmSync(path, { recursive: true, force: true });
  try {
    mkdirSync(path);
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw error;
    const seen = statSync(path, { throwIfNoEntry: false });
    if (seen && !isLocked(path) && statSync(path, { throwIfNoEntry: false })?.mtimeMs === seen.mtimeMs) remove();
    return;
  }
  const heartbeat = setInterval(() => {
    try {
      utimesSync(path, new Date(), new Date());
    } catch {
      clearInterval(heartbeat);
    }
  }, HEARTBEAT_MS);
  try {
    await work();
  } finally {
    clearInterval(heartbeat);
    remove();
  }
}
