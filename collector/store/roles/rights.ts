import type { Diagnosis } from "../../model/errors.js";
import type { Queryable } from "../../postgres/database.js";
import { ROLES } from "../../postgres/roles.js";

/** `within_reach` counts the roles that the user can switch to, whether or not it inherits from them. */
const EXCESS_RIGHTS = `
WITH within_reach AS (SELECT * FROM pg_roles WHERE pg_has_role(session_user, oid, 'MEMBER')),
schema AS (SELECT oid, nspowner FROM pg_namespace WHERE nspname = 'proctrail'),
relations AS (
  SELECT c.oid, r.oid AS role, c.relname FROM pg_class c JOIN schema s ON s.oid = c.relnamespace, within_reach r
  WHERE c.relkind IN ('r', 'p', 'v', 'm') AND NOT c.relispartition
)
SELECT session_user AS name, array_remove(ARRAY[
  (SELECT 'is a superuser' FROM within_reach WHERE rolsuper LIMIT 1),
  (SELECT 'can create roles' FROM within_reach WHERE rolcreaterole LIMIT 1),
  (SELECT 'can create databases' FROM within_reach WHERE rolcreatedb LIMIT 1),
  (SELECT 'can replicate the server' FROM within_reach WHERE rolreplication LIMIT 1),
  (SELECT 'bypasses row security' FROM within_reach WHERE rolbypassrls LIMIT 1),
  (SELECT 'is a member of ' || string_agg(rolname, ', ' ORDER BY rolname) FROM within_reach
   WHERE starts_with(rolname, 'pg_') AND rolname <> 'pg_database_owner'),
  (SELECT 'owns the database' FROM pg_database
   WHERE datname = current_database() AND datdba IN (SELECT oid FROM within_reach)),
  (SELECT 'can change the schema' FROM schema s, within_reach r
   WHERE r.oid = s.nspowner OR has_schema_privilege(r.oid, s.oid, 'CREATE') LIMIT 1),
  (SELECT 'can read history' FROM relations
   WHERE relname <> 'migrations' AND has_any_column_privilege(role, oid, 'SELECT') LIMIT 1),
  (SELECT 'can change history' FROM relations
   WHERE has_table_privilege(role, oid, 'DELETE, TRUNCATE, TRIGGER')
     OR has_any_column_privilege(role, oid, 'INSERT, UPDATE') LIMIT 1)
], NULL) AS excess`;

/** Whether the connected role can do more than a collector needs. */
export async function checkRights(database: Queryable): Promise<Diagnosis> {
  const [{ name, excess } = { name: "", excess: [] }] = await database.query<{ name: string; excess: string[] }>(
    EXCESS_RIGHTS,
  );
  const topic = "privileges";
  if (excess.length === 0) {
    return { topic, level: "ok", message: `${name} has no more rights than a collector needs`, remedy: null };
  }
  const reasons = excess[0] === "is a superuser" ? excess.slice(0, 1) : excess;
  return {
    topic,
    level: "warning",
    message: `The role ${name} has more rights than a collector needs: it ${reasons.join(", ")}`,
    remedy: `Give ${ROLES.writer} a password with \`proctrail migrate --writer-password-file\`, and record as that role.`,
  };
}
