import { randomBytes } from "node:crypto";
import { linkSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { errorCode, ProctrailError } from "../../model/errors.js";
import { ROLES } from "../roles.js";

export const EMBEDDED_HOST = "127.0.0.1";
export const EMBEDDED_DATABASE = "proctrail";

export type EmbeddedRole = "admin" | "writer" | "reader";
export type Passwords = Record<EmbeddedRole, string>;
export type EmbeddedFiles = ReturnType<typeof embeddedFiles>;

export function embeddedFiles(dataDirectory: string) {
  const root = resolve(dataDirectory, "postgres");
  return {
    /** Private to the user, which also shields the cluster from others who share the server's account. */
    root,
    cluster: join(root, "cluster"),
    log: join(root, "server.log"),
    lock: join(root, "starting"),
    passwords: join(root, "passwords.json"),
    /** How Grafana or psql reach the server. It also remembers the port. */
    readerEnvironment: join(root, "reader.env"),
  };
}

function writeWhole(path: string, content: string, publish: (from: string, to: string) => void): void {
  const partial = `${path}.${randomBytes(4).toString("hex")}`;
  try {
    writeFileSync(partial, content, { mode: 0o600, flush: true });
    publish(partial, path);
  } finally {
    rmSync(partial, { force: true });
  }
}

/** Does nothing where there are passwords already. */
export function createPasswords(files: EmbeddedFiles): void {
  const random = () => randomBytes(24).toString("hex");
  const passwords: Passwords = { admin: random(), writer: random(), reader: random() };
  try {
    writeWhole(files.passwords, `${JSON.stringify(passwords, null, 2)}\n`, linkSync);
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw error;
  }
}

export function readPasswords(files: EmbeddedFiles): Passwords {
  let reason = "it is damaged";
  try {
    const { admin, writer, reader } = JSON.parse(readFileSync(files.passwords, "utf8"));
    if ([admin, writer, reader].every((password) => typeof password === "string")) return { admin, writer, reader };
  } catch (error) {
    // The message of a syntax error would quote the file.
    reason = errorCode(error) ?? reason;
  }
  throw new ProctrailError(
    `Cannot read the passwords of the embedded Postgres from ${files.passwords} (${reason})`,
    `Restore that file, or move ${files.root} away to start with an empty history.`,
  );
}

export function rememberedPort(files: EmbeddedFiles): number | undefined {
  try {
    return Number(/^PGPORT=(\d+)$/m.exec(readFileSync(files.readerEnvironment, "utf8"))?.[1]) || undefined;
  } catch {
    return undefined;
  }
}

export function writeReaderEnvironment(files: EmbeddedFiles, port: number): void {
  const variables = {
    PGHOST: EMBEDDED_HOST,
    PGPORT: port,
    PGDATABASE: EMBEDDED_DATABASE,
    PGUSER: ROLES.reader,
    PGPASSWORD: readPasswords(files).reader,
    PGSSLMODE: "disable",
  };
  const lines = Object.entries(variables).map(([name, value]) => `${name}=${value}\n`);
  writeWhole(files.readerEnvironment, lines.join(""), renameSync);
}
