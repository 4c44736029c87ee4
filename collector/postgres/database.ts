export interface QueryOptions {
  /** After this long the call fails and the connection is destroyed. */
  readonly deadlineMs?: number;
}

/** Runs SQL. `bigint` and `numeric` arrive as numbers, `timestamptz` as a `Date`. */
export interface Queryable {
  query<Row = Record<string, unknown>>(
    sql: string,
    values?: readonly unknown[],
    options?: QueryOptions,
  ): Promise<Row[]>;
}

export interface Session extends Queryable {
  /** Commits when `work` resolves, and rolls back when it rejects. */
  transaction<Result>(work: (transaction: Queryable) => Promise<Result>): Promise<Result>;
}

/**
 * One connection, opened on first use and again after any failure of the link. Calls run one after another.
 * It keeps no session state, so it works behind a pooler in transaction mode.
 */
export interface Database extends Session {
  close(): Promise<void>;
}
