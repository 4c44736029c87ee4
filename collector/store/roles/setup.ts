import { DatabaseError } from "../../postgres/connection/errors.js";
import type { Queryable } from "../../postgres/database.js";
import { ROLES } from "../../postgres/roles.js";

/**
 * Creates the roles where the user may. The schema goes to the owner role, so that its SECURITY DEFINER functions
 * never run as a superuser; a user who cannot act as that role keeps the schema.
 */
const CREATE_ROLES_AND_SCHEMA = `
DO $$
DECLARE
  role_name text;
BEGIN
  FOREACH role_name IN ARRAY ARRAY['${ROLES.owner}', '${ROLES.writer}', '${ROLES.reader}'] LOOP
    CONTINUE WHEN to_regrole(role_name) IS NOT NULL;
    BEGIN
      EXECUTE format('CREATE ROLE %I NOLOGIN', role_name);
      IF role_name = '${ROLES.owner}' AND current_setting('is_superuser') = 'off' THEN
        EXECUTE format('GRANT %I TO %I', role_name, current_user);
      END IF;
    -- The lock is per database, so a migration of another database may be creating the same role.
    EXCEPTION WHEN insufficient_privilege OR duplicate_object OR unique_violation THEN NULL;
    END;
  END LOOP;
  IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'proctrail') THEN
    BEGIN
      CREATE SCHEMA proctrail AUTHORIZATION ${ROLES.owner};
    EXCEPTION WHEN insufficient_privilege OR undefined_object THEN
      CREATE SCHEMA proctrail;
    END;
  END IF;
  PERFORM set_config('role', pg_get_userbyid(nspowner), true) FROM pg_namespace WHERE nspname = 'proctrail';
END $$;
SET LOCAL search_path = proctrail, pg_temp;
SET LOCAL client_min_messages = warning;
CREATE TABLE IF NOT EXISTS proctrail.migrations (
  version integer PRIMARY KEY,
  name text NOT NULL,
  applied_at timestamptz NOT NULL DEFAULT now()
)`;

/**
 * Grants follow from the catalog, so that no migration can forget one. The reader gets the views and the functions
 * that cannot write; the writer gets the SECURITY DEFINER functions that can. A leading `_` keeps a view, or a function
 * that writes, private. The reader needs even private helpers, since a view calls functions with its reader's rights.
 */
const GRANT_ACCESS = `
DO $$
DECLARE
  role_name text;
  statement text;
BEGIN
  REVOKE ALL ON SCHEMA proctrail FROM PUBLIC;
  REVOKE ALL ON ALL TABLES IN SCHEMA proctrail FROM PUBLIC;
  REVOKE ALL ON ALL ROUTINES IN SCHEMA proctrail FROM PUBLIC;
  FOREACH role_name IN ARRAY ARRAY['${ROLES.writer}', '${ROLES.reader}'] LOOP
    CONTINUE WHEN to_regrole(role_name) IS NULL;
    EXECUTE format(
      'REVOKE ALL ON SCHEMA proctrail FROM %1$I;
       REVOKE ALL ON ALL TABLES IN SCHEMA proctrail FROM %1$I;
       REVOKE ALL ON ALL ROUTINES IN SCHEMA proctrail FROM %1$I;
       GRANT USAGE ON SCHEMA proctrail TO %1$I;
       GRANT SELECT ON proctrail.migrations TO %1$I', role_name);
    FOR statement IN
      SELECT format('GRANT SELECT ON %s TO %I', oid::regclass, role_name) FROM pg_class
      WHERE relnamespace = 'proctrail'::regnamespace AND relkind = 'v' AND NOT starts_with(relname, '_')
        AND role_name = '${ROLES.reader}'
      UNION ALL
      SELECT format('GRANT EXECUTE ON ROUTINE %s TO %I', oid::regprocedure, role_name) FROM pg_proc
      WHERE pronamespace = 'proctrail'::regnamespace AND role_name = CASE
        WHEN provolatile <> 'v' THEN '${ROLES.reader}'
        WHEN prosecdef AND NOT starts_with(proname, '_') THEN '${ROLES.writer}'
      END
    LOOP
      EXECUTE statement;
    END LOOP;
  END LOOP;
END $$`;

/** Sets up whatever is missing of roles and schema, and acts as the schema's owner until the transaction ends. */
export async function becomeOwner(transaction: Queryable): Promise<void> {
  try {
    await transaction.query(CREATE_ROLES_AND_SCHEMA);
  } catch (error) {
    if (!(error instanceof DatabaseError && error.kind === "denied")) throw error;
    throw new DatabaseError("denied", `This role may not change the schema: ${error.message}`, {
      code: error.code,
      remedy: `Connect as the owner of the database, or as a member of ${ROLES.owner}.`,
    });
  }
}

/** Gives writer and reader exactly their rights. Call it after `becomeOwner`. */
export async function grantAccess(transaction: Queryable): Promise<void> {
  await transaction.query(GRANT_ACCESS);
}

/** Those of writer and reader that the server lacks. */
export async function missingRoles(database: Queryable): Promise<string[]> {
  const sql = "SELECT name FROM unnest($1::text[]) AS name WHERE to_regrole(name) IS NULL";
  return (await database.query<{ name: string }>(sql, [[ROLES.writer, ROLES.reader]])).map(({ name }) => name);
}
