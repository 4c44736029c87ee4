import pg from "pg";
import { createTestDatabase } from "../../support/postgres.js";

/** A private database, and a connection to it with no more rights than Grafana has. */
export async function createReaderDatabase() {
  const database = await createTestDatabase();
  const reader = new pg.Client(database.readerUrl);
  await reader.connect();
  return {
    ...database,
    reader,
    async close() {
      await reader.end();
      await database.close();
    },
  };
}

export type ReaderDatabase = Awaited<ReturnType<typeof createReaderDatabase>>;
