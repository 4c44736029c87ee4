import { connect } from "../connection/connect.js";
import type { Link } from "../connection/link.js";
import type { Target } from "../connection/target.js";
import type { Session } from "../database.js";
import { ROLES, setPassword } from "../roles.js";
import { EMBEDDED_DATABASE, type Passwords } from "./files.js";

const PROVISION_KEY = 2;
const DEADLINE_MS = 3_600_000;

/** Adds what is missing of database, schema and logins. Each step can be repeated, so a kill in between does no harm. */
export async function provision(
  lease: Link,
  admin: Target,
  passwords: Passwords,
  prepareSchema: (admin: Session) => Promise<unknown>,
): Promise<void> {
  const query = (sql: string, values: unknown[] = []) => lease.query(sql, values, DEADLINE_MS);
  const database = connect(admin);
  await query("SELECT pg_advisory_lock($1)", [PROVISION_KEY]);
  try {
    const existing = await query("SELECT FROM pg_database WHERE datname = $1", [EMBEDDED_DATABASE]);
    if (existing.length === 0) {
      // The leases are locks in the database `postgres`, and any role that can connect to it could take them.
      await query("REVOKE ALL ON DATABASE postgres, template1 FROM PUBLIC");
      await query(`CREATE DATABASE ${EMBEDDED_DATABASE}`);
    }
    await prepareSchema(database);
    for (const role of ["writer", "reader"] as const) {
      const lacking = await query("SELECT FROM pg_roles WHERE rolname = $1 AND NOT rolcanlogin", [ROLES[role]]);
      if (lacking.length > 0) await setPassword(database, role, passwords[role]);
    }
  } finally {
    await database.close();
    if (!lease.broken) await query("SELECT pg_advisory_unlock($1)", [PROVISION_KEY]);
  }
}
