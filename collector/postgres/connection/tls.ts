import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { isIP } from "node:net";
import { join } from "node:path";
import type { ConnectionOptions, PeerCertificate } from "node:tls";
import { errorCode, errorMessage } from "../../model/errors.js";
import { DatabaseError } from "./errors.js";
import type { Server, Target } from "./target.js";

const SYSTEM_BUNDLES = ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"];

/** On first use, so that a plain connection does not pay for it in memory. */
function loadTls(): typeof import("node:tls") {
  return createRequire(import.meta.url)("node:tls");
}

/** Reads the named file, which must exist, or else libpq's default one, which need not. */
function readTlsFile(target: Target, named: string | undefined, defaultName: string): Buffer | undefined {
  const path = named ?? (target.homeDirectory && join(target.homeDirectory, ".postgresql", defaultName));
  if (!path || (named === undefined && !existsSync(path))) return undefined;
  try {
    return readFileSync(path);
  } catch (error) {
    throw new DatabaseError("tls", `cannot read ${path} (${errorCode(error)})`);
  }
}

/** Without a bundle on the system, Node's own authorities apply. */
function systemAuthorities(): Buffer | undefined {
  const path = [process.env.SSL_CERT_FILE, ...SYSTEM_BUNDLES].find((bundle) => bundle && existsSync(bundle));
  return path === undefined ? undefined : readFileSync(path);
}

function checkName(host: string, certificate: PeerCertificate): Error | undefined {
  // Unlike Node, libpq accepts an address as the common name of a certificate that lists no address.
  const listsAddresses = certificate.subjectaltname?.includes("IP Address:");
  if (isIP(host) && !listsAddresses && certificate.subject?.CN === host) return undefined;
  return loadTls().checkServerIdentity(host, certificate);
}

export function trustsAuthority(target: Target): boolean {
  const { rootCertFile } = target.tls;
  return rootCertFile === "system" || readTlsFile(target, rootCertFile, "root.crt") !== undefined;
}

/** As in libpq, the chain is checked in every mode once there is a root certificate, and the name in `verify-full`. */
export function tlsOptions(target: Target, server: Server): ConnectionOptions {
  const { mode, rootCertFile, crlFile, certFile, keyFile, keyPassword } = target.tls;
  const ca = rootCertFile === "system" ? systemAuthorities() : readTlsFile(target, rootCertFile, "root.crt");
  const verifies = trustsAuthority(target);
  if (!verifies && mode.startsWith("verify-")) {
    throw new DatabaseError("tls", `sslmode=${mode} needs a root certificate`, {
      remedy: "Add sslrootcert=/path/to/ca.pem to the URL, or sslrootcert=system for a public authority.",
    });
  }
  const cert = readTlsFile(target, certFile, "postgresql.crt");
  const key = cert && readTlsFile(target, keyFile, "postgresql.key");
  if (cert && !key) throw new DatabaseError("tls", "the client certificate has no sslkey");
  const crl = verifies ? readTlsFile(target, crlFile, "root.crl") : undefined;
  try {
    return {
      secureContext: loadTls().createSecureContext({ ca, cert, key, crl, passphrase: keyPassword }),
      rejectUnauthorized: verifies,
      servername: isIP(server.host) ? undefined : server.host,
      checkServerIdentity: (_, certificate) =>
        mode === "verify-full" ? checkName(server.host, certificate) : undefined,
    };
  } catch (error) {
    throw new DatabaseError("tls", `cannot load the certificates or the key: ${errorMessage(error)}`, {
      remedy: "Give PEM files, a key that belongs to the certificate, and sslpassword if the key is encrypted.",
    });
  }
}
