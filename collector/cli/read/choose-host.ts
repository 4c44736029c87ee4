import { suggest } from "../../config/spelling.js";
import { quote } from "../../config/values.js";
import { ProctrailError, UsageError } from "../../model/errors.js";
import type { Queryable } from "../../postgres/database.js";
import { findHost, type Host, listHosts } from "../../query/hosts.js";

const MAX_NAMED_HOSTS = 8;

/** The host of that name, in any case and with or without its domain. Unless the user named it, the only one will do. */
export async function chooseHost(database: Queryable, name: string, isGiven: boolean): Promise<Host> {
  const exact = await findHost(database, name);
  if (exact) return exact;

  const hosts = await recordedHosts(database);
  const wanted = name.toLowerCase();
  const alike = hosts.filter(({ host }) => {
    const stored = host.toLowerCase();
    return stored === wanted || stored.startsWith(`${wanted}.`) || wanted.startsWith(`${stored}.`);
  });
  const candidates = alike.length > 0 || isGiven ? alike : hosts;
  if (candidates.length === 1) return candidates[0] as Host;
  if (candidates.length > 1) {
    throw new UsageError(
      isGiven ? `${quote(name)} matches several hosts` : `the database holds ${hosts.length} hosts, and not this one`,
      `Choose one with --host: ${named(candidates)}.`,
    );
  }
  const names = hosts.map(({ host }) => host);
  throw new ProctrailError(
    `no host named ${quote(name)} has been recorded`,
    suggest(name, names, `The database holds ${named(hosts)}.`),
  );
}

/** All hosts. A database without any fails as a missing one does, since it may well be the wrong one. */
export async function recordedHosts(database: Queryable): Promise<Host[]> {
  const hosts = await listHosts(database);
  if (hosts.length > 0) return hosts;
  throw new ProctrailError(
    "Nothing has been recorded in this database yet",
    "Start `proctrail run`, or give the --data-dir or --database-url that the collector uses.",
  );
}

function named(hosts: readonly Host[]): string {
  const newest = hosts.toSorted((a, b) => Number(b.last_seen_at) - Number(a.last_seen_at)).slice(0, MAX_NAMED_HOSTS);
  const rest = hosts.length - newest.length;
  const names = newest.map(({ host }) => host).sort();
  return `${names.join(", ")}${rest > 0 ? ` and ${rest} more (see \`proctrail hosts\`)` : ""}`;
}
