import { DatabaseError } from "./connection/errors.js";
import type { Queryable } from "./database.js";

/** Roles belong to the whole server, so every proctrail database on it shares these. */
export const ROLES = { owner: "proctrail_owner", writer: "proctrail_writer", reader: "proctrail_reader" } as const;

const SCRAM_ITERATIONS = 4096;

/** What Postgres stores for a password (RFC 5803). Sending this keeps the password itself out of the server's log. */
async function scramVerifier(password: string): Promise<string> {
  // Not at the top, since a collector needs only the names.
  const { createHash, createHmac, pbkdf2Sync, randomBytes } = await import("node:crypto");
  const salt = randomBytes(16);
  const salted = pbkdf2Sync(password.normalize("NFKC"), salt, SCRAM_ITERATIONS, 32, "sha256");
  const key = (name: string) => createHmac("sha256", salted).update(name).digest();
  const storedKey = createHash("sha256").update(key("Client Key")).digest("base64");
  const serverKey = key("Server Key").toString("base64");
  return `SCRAM-SHA-256$${SCRAM_ITERATIONS}:${salt.toString("base64")}$${storedKey}:${serverKey}`;
}

/** Lets the writer or the reader log in. Until then they are only groups. */
export async function setPassword(database: Queryable, role: "writer" | "reader", password: string): Promise<void> {
  try {
    await database.query(`ALTER ROLE ${ROLES[role]} LOGIN PASSWORD '${await scramVerifier(password)}'`);
    // The views unpack many columns, and compiling such a query takes far longer than running it.
    if (role === "reader") await database.query(`ALTER ROLE ${ROLES.reader} SET jit = off`);
  } catch (error) {
    if (!(error instanceof DatabaseError && (error.kind === "denied" || error.code === "42704"))) throw error;
    throw new DatabaseError("denied", `Cannot set the password of ${ROLES[role]}: ${error.message}`, {
      code: error.code,
      remedy: `Connect as a role with CREATEROLE, or have an administrator create ${ROLES[role]} with a password.`,
    });
  }
}
