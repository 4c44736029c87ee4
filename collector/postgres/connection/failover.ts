import { classify, DatabaseError } from "./errors.js";
import type { Link } from "./link.js";
import { logIn } from "./login.js";
import { describeServer, type Server, type SessionKind, type Target } from "./target.js";

const READ_ONLY = "current_setting('transaction_read_only')::boolean";
const TESTS = {
  "read-write": { sql: `NOT ${READ_ONLY}`, otherwise: "it is read-only" },
  "read-only": { sql: READ_ONLY, otherwise: "it is not read-only" },
  primary: { sql: "NOT pg_is_in_recovery()", otherwise: "it is a standby" },
  standby: { sql: "pg_is_in_recovery()", otherwise: "it is not a standby" },
};

type StrictKind = Exclude<SessionKind, "prefer-standby">;

async function openSuitable(target: Target, server: Server, kind: StrictKind, signal?: AbortSignal): Promise<Link> {
  const link = await logIn(target, server, signal);
  if (kind === "any") return link;
  const { sql, otherwise } = TESTS[kind];
  try {
    const [row] = await link.query<{ fits: boolean }>(`SELECT ${sql} AS fits`, undefined, target.connectTimeoutMs);
    if (row?.fits) return link;
    if (kind === "read-write" || kind === "primary") throw new DatabaseError("read_only", otherwise);
    throw new DatabaseError("other", otherwise, { remedy: "Check target_session_attrs in the database URL." });
  } catch (error) {
    await link.close();
    throw error;
  }
}

/**
 * Connects to the first server that is of the wanted kind. It begins with the one that last worked, since a silent
 * server ahead of it in the list would cost a whole timeout each time.
 */
export async function openLink(target: Target, lastGood?: Server, signal?: AbortSignal): Promise<Link> {
  const servers = target.servers.toSorted((a, b) => Number(b === lastGood) - Number(a === lastGood));
  const kinds: StrictKind[] = target.sessionKind === "prefer-standby" ? ["standby", "any"] : [target.sessionKind];
  const failures = new Map<Server, DatabaseError>();
  for (const kind of kinds) {
    for (const server of servers) {
      try {
        return await openSuitable(target, server, kind, signal);
      } catch (error) {
        failures.set(server, classify(error, false));
      }
    }
  }
  const errors = [...failures.values()];
  // A server's own error says more about the cause than another's timeout.
  const cause = errors.find(({ kind }) => kind !== "unreachable" && kind !== "timeout") ?? errors[0];
  const reasons = [...failures].map(([server, { message }]) => `${describeServer(server)}: ${message}`);
  throw new DatabaseError(cause?.kind ?? "unreachable", `Cannot connect to Postgres at ${reasons.join("; at ")}`, {
    code: cause?.code,
    remedy: cause?.remedy,
  });
}
