import type { Queryable } from "../../postgres/database.js";
import type { Definition } from "./files.js";
import { SLOW } from "./locks.js";

/**
 * Replacing a view or function in place keeps its grants, and users' views on it. But Postgres cannot replace a function
 * whose parameters or result columns change. The old one is then renamed, such as `top_apps_v10`: users' views hold it
 * by its OID and so follow it. The new one gets its name and its grants.
 *
 * This is one statement, so that writes wait for one round trip and not for a hundred.
 */
const APPLY = `
DO $$
DECLARE
  definition record;
  old pg_proc;
  created regprocedure;
  old_name text;
  holder record;
BEGIN
  FOR definition IN
    SELECT * FROM json_to_recordset(current_setting('proctrail.definitions')::json) AS d(kind text, name text, sql text)
  LOOP
    SELECT * INTO old FROM pg_proc
    WHERE pronamespace = 'proctrail'::regnamespace AND proname = definition.name AND pg_get_userbyid(proowner) = current_user;
    old_name := definition.name || '_v' || current_setting('proctrail.old_version');
    IF EXISTS (SELECT FROM pg_proc WHERE pronamespace = old.pronamespace AND proname = old_name) THEN
      old_name := old_name || '_' || old.oid;
    END IF;

    BEGIN
      BEGIN
        EXECUTE definition.sql;
      EXCEPTION WHEN invalid_function_definition THEN
        IF old.oid IS NULL THEN
          RAISE;
        END IF;
        EXECUTE format('ALTER ROUTINE %s RENAME TO %I', old.oid::regprocedure, old_name);
        EXECUTE definition.sql;
      END;
    EXCEPTION WHEN OTHERS THEN
      RAISE USING ERRCODE = SQLSTATE, MESSAGE = format('%s proctrail.%s: %s', lower(definition.kind), definition.name, SQLERRM);
    END;

    SELECT oid INTO created FROM pg_proc
    WHERE pronamespace = 'proctrail'::regnamespace AND proname = definition.name AND pg_get_userbyid(proowner) = current_user
      AND oid IS DISTINCT FROM old.oid;
    CONTINUE WHEN NOT FOUND;
    -- With other parameters the new one was made beside the old, and a call could mean either.
    IF EXISTS (SELECT FROM pg_proc WHERE oid = old.oid AND proname = definition.name) THEN
      EXECUTE format('ALTER ROUTINE %s RENAME TO %I', old.oid::regprocedure, old_name);
    END IF;
    EXECUTE format('REVOKE ALL ON ROUTINE %s FROM PUBLIC', created);
    FOR holder IN SELECT * FROM aclexplode(old.proacl) WHERE grantee <> old.proowner LOOP
      EXECUTE format('GRANT EXECUTE ON ROUTINE %s TO %s %s', created,
        CASE holder.grantee WHEN 0 THEN 'PUBLIC' ELSE holder.grantee::regrole::text END,
        CASE WHEN holder.is_grantable THEN 'WITH GRANT OPTION' END);
    END LOOP;
  END LOOP;
END $$`;

/**
 * Drops the renamed functions that nothing uses any more. The others are made to call their successor and to return the
 * columns that they had, so that they stay right whatever changes behind them.
 */
const DROP_OR_FORWARD = `
DO $$
DECLARE
  old record;
  call text;
BEGIN
  FOR old IN
    SELECT p.*, successor.proname AS successor
    FROM pg_proc p
    JOIN pg_proc successor USING (pronamespace, proowner)
    WHERE pronamespace = 'proctrail'::regnamespace AND pg_get_userbyid(proowner) = current_user
      AND successor.proname = substring(p.proname FROM '^(.+)_v[0-9]+(?:_[0-9]+)?$')
  LOOP
    BEGIN
      EXECUTE format('DROP ROUTINE %s', old.oid::regprocedure);
    EXCEPTION WHEN dependent_objects_still_exist THEN
      call := format('proctrail.%I(%s)', old.successor,
        (SELECT string_agg('$' || n, ', ') FROM generate_series(1, old.pronargs) n));
      EXECUTE format('CREATE OR REPLACE FUNCTION proctrail.%I(%s) RETURNS %s LANGUAGE sql %s AS %L',
        old.proname, pg_get_function_arguments(old.oid), pg_get_function_result(old.oid),
        CASE old.provolatile WHEN 'i' THEN 'IMMUTABLE' WHEN 's' THEN 'STABLE' END,
        coalesce('SELECT ' || (
          SELECT string_agg(format('f.%I', name), ', ' ORDER BY n)
          FROM unnest(old.proargnames, old.proargmodes) WITH ORDINALITY AS a(name, mode, n) WHERE mode IN ('t', 'o')
        ) || ' FROM ' || call || ' f', 'SELECT ' || call));
    END;
  END LOOP;
END $$`;

/** Sends the definitions ahead, while nobody waits yet. The function that it gives applies them, in that transaction. */
export async function prepareDefinitions(
  locked: Queryable,
  definitions: readonly Definition[],
  oldVersion: number,
): Promise<() => Promise<unknown>> {
  await locked.query(
    "SELECT WHERE set_config('proctrail.definitions', $1, true) || set_config('proctrail.old_version', $2, true) = ''",
    [JSON.stringify(definitions), `${oldVersion}`],
  );
  // Unchecked, functions can be made in any order, and before the views that they read.
  return () => locked.query(`SET LOCAL check_function_bodies = off; ${APPLY}; ${DROP_OR_FORWARD}`, undefined, SLOW);
}
