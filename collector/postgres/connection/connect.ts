import type { Database, Queryable, QueryOptions, Session } from "../database.js";
import { DatabaseError } from "./errors.js";
import { openLink } from "./failover.js";
import type { Link, Peer } from "./link.js";
import { parseTarget, type Target } from "./target.js";

const DEFAULT_DEADLINE_MS = 30_000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** A server that has to be found or started before each connection, and let go of at the end. */
export interface TargetSource {
  acquire(): Promise<Target>;
  release(): Promise<void>;
}

export interface ConnectOptions {
  /** For calls that name none. Connecting has its own, `connect_timeout`. */
  readonly deadlineMs?: number;
  /** Runs on each new connection, ahead of the call that opened it. If it rejects, so does that call. */
  readonly onConnect?: (session: Session, peer: Peer) => Promise<void>;
}

function closedError(): DatabaseError {
  return new DatabaseError("unreachable", "The connection to Postgres has been closed");
}

function sessionOver(link: Link, defaultDeadlineMs: number): Session {
  const query = <Row>(sql: string, values?: readonly unknown[], options?: QueryOptions) =>
    link.query<Row>(sql, values, Math.min(options?.deadlineMs ?? defaultDeadlineMs, MAX_TIMER_MS));
  return {
    query,
    async transaction(work) {
      // Code that waits for a lock expects to see what its holder did, whatever the server's default.
      await query("BEGIN ISOLATION LEVEL READ COMMITTED");
      try {
        const result = await work({ query });
        // A bare COMMIT of a transaction in which `work` swallowed an error would roll back and report success.
        await query("SELECT; COMMIT");
        return result;
      } catch (error) {
        if (!link.broken) await query("ROLLBACK").catch(() => link.destroy());
        throw error;
      }
    },
  };
}

class Connection implements Database {
  readonly #source: TargetSource;
  readonly #options: ConnectOptions;
  readonly #closing = new AbortController();
  #link: Link | undefined;
  #session: Session | undefined;
  #lastCall: Promise<unknown> = Promise.resolve();
  #busy = false;
  #closed: Promise<void> | undefined;

  constructor(source: TargetSource, options: ConnectOptions) {
    this.#source = source;
    this.#options = options;
  }

  query<Row>(sql: string, values?: readonly unknown[], options?: QueryOptions): Promise<Row[]> {
    return this.#enqueue((session) => session.query<Row>(sql, values, options));
  }

  transaction<Result>(work: (transaction: Queryable) => Promise<Result>): Promise<Result> {
    return this.#enqueue((session) => session.transaction(work));
  }

  close(): Promise<void> {
    this.#closed ??= this.#shutDown();
    return this.#closed;
  }

  async #shutDown(): Promise<void> {
    this.#closing.abort();
    if (this.#busy) this.#link?.abort();
    await this.#link?.close();
    await this.#source.release();
  }

  #enqueue<Result>(call: (session: Session) => Promise<Result>): Promise<Result> {
    const result = this.#lastCall.then(async () => {
      this.#busy = true;
      try {
        return await call(this.#session && !this.#link?.broken ? this.#session : await this.#open());
      } finally {
        this.#busy = false;
      }
    });
    this.#lastCall = result.catch(() => {});
    return result;
  }

  async #open(): Promise<Session> {
    const { signal } = this.#closing;
    if (signal.aborted) throw closedError();
    const link = await openLink(await this.#source.acquire(), this.#link?.server, signal);
    this.#link = link;
    const session = sessionOver(link, this.#options.deadlineMs ?? DEFAULT_DEADLINE_MS);
    try {
      if (signal.aborted) throw closedError();
      await this.#options.onConnect?.(session, link);
    } catch (error) {
      await link.close();
      // Whatever became of the hook's statements, the caller's own was never sent.
      if (!(error instanceof DatabaseError && error.inDoubt)) throw error;
      throw new DatabaseError(error.kind, error.message, { code: error.code, remedy: error.remedy });
    }
    this.#session = session;
    return session;
  }
}

/** Returns at once; the first call connects. `close` fails the calls that are still under way. */
export function connect(to: string | Target | TargetSource, options: ConnectOptions = {}): Database {
  const target = typeof to === "string" ? parseTarget(to) : to;
  const source = "acquire" in target ? target : { acquire: async () => target, release: async () => {} };
  return new Connection(source, options);
}
