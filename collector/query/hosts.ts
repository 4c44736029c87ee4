import type { Queryable } from "../store/database.js";

export interface Host {
  readonly host: string;
  readonly first_seen_at: Date;
  readonly last_seen_at: Date;
  readonly interval_s: number;
  readonly platform: string;
  readonly collector_version: string;
  readonly status: string | null;
  readonly status_text: string | null;
}

export function listHosts(database: Queryable): Promise<Host[]> {
  return database.query("SELECT * FROM proctrail.hosts ORDER BY host");
}

export async function findHost(database: Queryable, name: string): Promise<Host | null> {
  const [host] = await database.query<Host>("SELECT * FROM proctrail.hosts WHERE host = $1", [name]);
  return host ?? null;
}
