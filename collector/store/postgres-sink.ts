import { NotDeliveredError, RejectedTicksError, type Sink } from "../delivery/sink.js";
import type { Logger } from "../log/logger.js";
import { errorMessage } from "../model/errors.js";
import type { Tick } from "../model/tick.js";
import { DatabaseError } from "../postgres/connection/errors.js";
import type { Database } from "../postgres/database.js";
import { diagnoseOlderSchema, OWN_COLUMN_COUNTS, readFittingColumns } from "./schema/stored-columns.js";
import { requireSchema, SCHEMA_VERSION } from "./schema/version.js";
import { TickWriter } from "./tick-writer.js";

/** While the schema is older than this program, it is asked this often whether it has been migrated. */
const RECHECK_MS = 10_000;

function notDelivered(cause: unknown): NotDeliveredError {
  return new NotDeliveredError(errorMessage(cause), { cause });
}

/** Delivers to Postgres what its schema can hold. `database` checks the role and the schema whenever it connects. */
export class PostgresSink implements Sink {
  readonly name = "postgres";
  readonly #database: Database;
  readonly #writer: TickWriter;
  readonly #logger: Logger;
  readonly #reportedHosts = new Set<string>();
  /** That of the database, or this program's if that is lower. */
  #version = SCHEMA_VERSION;
  #checkedAtMs = 0;

  constructor(database: Database, logger: Logger) {
    this.#database = database;
    this.#writer = new TickWriter(database);
    this.#logger = logger;
  }

  async connect(): Promise<void> {
    await this.#followSchema();
  }

  async write(ticks: readonly Tick[]): Promise<void> {
    const followSchema = () => this.#followSchema().catch((error) => Promise.reject(notDelivered(error)));
    if (this.#version < SCHEMA_VERSION && performance.now() - this.#checkedAtMs >= RECHECK_MS) await followSchema();
    try {
      for (const host of (await this.#writer.write(ticks)).duplicateHosts) this.#reportDuplicate(host);
    } catch (error) {
      if (!(error instanceof DatabaseError) || error.inDoubt) throw error;
      // Sound ticks no longer fit when the schema has been exchanged unnoticed, as by a failover behind a pooler.
      if (error.kind !== "data" || (await followSchema())) throw notDelivered(error);
      throw new RejectedTicksError(error.message, { cause: error });
    }
  }

  close(): Promise<void> {
    return this.#database.close();
  }

  /** Tells whether the version has changed. */
  async #followSchema(): Promise<boolean> {
    const version = Math.min((await requireSchema(this.#database)).version, SCHEMA_VERSION);
    this.#checkedAtMs = performance.now();
    if (version === this.#version) return false;
    if (version === SCHEMA_VERSION) {
      this.#writer.columnCounts = OWN_COLUMN_COUNTS;
      this.#logger.info("The schema has been migrated, and samples are stored in full");
    } else {
      this.#writer.columnCounts = await readFittingColumns(this.#database);
      const { message, remedy } = diagnoseOlderSchema(version, this.#writer.columnCounts);
      this.#logger.warn({ remedy }, message);
    }
    this.#version = version;
    return true;
  }

  #reportDuplicate(host: string): void {
    if (this.#reportedHosts.has(host)) return;
    this.#reportedHosts.add(host);
    this.#logger.warn(
      { remedy: "Give each collector a --host of its own." },
      `Another collector is recording under the host name ${host}, so that host's history holds the samples of both`,
    );
  }
}
