import { NotDeliveredError, RejectedTicksError, type Sink } from "../delivery/sink.js";
import type { Logger } from "../log/logger.js";
import { errorMessage } from "../model/errors.js";
import type { Tick } from "../model/tick.js";
import { DatabaseError } from "../postgres/connection/errors.js";
import type { Database } from "../postgres/database.js";
import { requireSchema } from "./migrate.js";
import { TickWriter } from "./tick-writer.js";

function notDelivered(cause: unknown): NotDeliveredError {
  return new NotDeliveredError(errorMessage(cause), { cause });
}

/** Delivers to Postgres. `database` checks the role and the schema whenever it connects. */
export class PostgresSink implements Sink {
  readonly name = "postgres";
  readonly #database: Database;
  readonly #writer: TickWriter;
  readonly #logger: Logger;
  readonly #reportedHosts = new Set<string>();

  constructor(database: Database, logger: Logger) {
    this.#database = database;
    this.#writer = new TickWriter(database);
    this.#logger = logger;
  }

  async connect(): Promise<void> {
    await this.#database.query("SELECT");
  }

  async write(ticks: readonly Tick[]): Promise<void> {
    try {
      for (const host of (await this.#writer.write(ticks)).duplicateHosts) this.#reportDuplicate(host);
    } catch (error) {
      if (!(error instanceof DatabaseError) || error.inDoubt) throw error;
      if (error.kind !== "data") throw notDelivered(error);
      // After a migration under an open connection, sound ticks no longer fit. They must wait for the upgrade.
      await requireSchema(this.#database).catch((reason) => {
        throw notDelivered(reason);
      });
      throw new RejectedTicksError(error.message, { cause: error });
    }
  }

  close(): Promise<void> {
    return this.#database.close();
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
