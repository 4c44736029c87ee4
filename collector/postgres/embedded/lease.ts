import { DatabaseError } from "../connection/errors.js";
import { openLink } from "../connection/failover.js";
import type { Link } from "../connection/link.js";
import type { Target } from "../connection/target.js";

const LEASE_KEY = 1;
const DEADLINE_MS = 10_000;
const LEAVE_DEADLINE_MS = 5000;

/**
 * A claim on the embedded server: a shared advisory lock, which ends with its holder however that dies. Whoever leaves
 * last gets the lock exclusively and stops the server. A newcomer then waits for the lock until the shutdown throws it
 * out, and starts the server again, so that nobody's query is cut off.
 */
export class Lease {
  readonly link: Link;

  private constructor(link: Link) {
    this.link = link;
  }

  static async take(target: Target, clusterName: string, signal?: AbortSignal): Promise<Lease> {
    const link = await openLink(target, undefined, signal);
    try {
      const sql = "SELECT pg_advisory_lock_shared($1) WHERE current_setting('cluster_name') = $2";
      const rows = await link.query(sql, [LEASE_KEY, clusterName], DEADLINE_MS);
      // A copy of a running server's directory has the same port and passwords.
      if (rows.length === 0) throw new DatabaseError("unreachable", "The port belongs to another Postgres");
      return new Lease(link);
    } catch (error) {
      await link.close();
      throw error;
    }
  }

  /** Calls `stop` if nobody else holds a lease. */
  async leave(stop: () => Promise<void>): Promise<void> {
    try {
      const sql = `SELECT pg_advisory_unlock_shared(${LEASE_KEY}); SELECT WHERE pg_try_advisory_lock(${LEASE_KEY})`;
      const rows = await this.link.query(sql, undefined, LEAVE_DEADLINE_MS);
      if (rows.length > 0) await stop();
    } finally {
      await this.link.close();
    }
  }
}
