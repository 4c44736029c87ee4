import type { Config } from "../config/config.js";
import { parseSchedule } from "../config/schedule.js";
import type { Logger } from "../log/logger.js";
import { errorMessage, ProctrailError } from "../model/errors.js";
import { DatabaseError } from "../postgres/connection/errors.js";
import type { Database } from "../postgres/database.js";
import { runMaintenance } from "../store/maintenance.js";
import { type DatabaseConfig, openDatabase } from "../store/open.js";

/** A fleet on one schedule must not connect all at once. */
const MAX_JITTER_MS = 20_000;

/** Failures that delivery meets too, and already reports. */
const OUTAGES = new Set(["unreachable", "tls", "read_only", "schema"]);

async function maintain(database: Database, logger: Logger): Promise<void> {
  const { problems, ...counts } = await runMaintenance(database);
  const [problem] = problems;
  if (problem === undefined) logger.debug(counts, "Maintenance is done");
  else logger.warn({ problems: problems.length, remedy: "If this repeats, run `proctrail maintain`." }, problem);
}

/** Runs maintenance on its schedule, each time on a connection of its own, so that it never holds up a write. */
export function startMaintenance(
  config: DatabaseConfig & Pick<Config, "maintenanceSchedule">,
  logger: Logger,
): { close(): Promise<void> } {
  if (config.maintenanceSchedule === null) return { close: async () => {} };
  const nextAfter = parseSchedule(config.maintenanceSchedule);
  let timer: NodeJS.Timeout | undefined;
  let database: Database | undefined;
  let running: Promise<void> | undefined;
  let isClosed = false;

  async function run(): Promise<void> {
    database = openDatabase(config, logger, "maintainOnSchedule");
    try {
      await maintain(database, logger);
    } finally {
      await database.close();
    }
  }

  function report(error: unknown): void {
    const level = isClosed || (error instanceof DatabaseError && OUTAGES.has(error.kind)) ? "debug" : "warn";
    const remedy = error instanceof ProctrailError ? error.remedy : undefined;
    logger[level]({ remedy }, `Maintenance failed, and will be tried again: ${errorMessage(error)}`);
  }

  function plan(): void {
    if (isClosed) return;
    const dueMs = nextAfter(Date.now());
    const jitterMs = Math.random() * Math.min(MAX_JITTER_MS, (nextAfter(dueMs) - dueMs) / 2);
    const start = () => {
      running = run().catch(report).then(plan);
    };
    timer = setTimeout(start, dueMs + jitterMs - Date.now()).unref();
  }

  plan();
  return {
    async close() {
      isClosed = true;
      clearTimeout(timer);
      // This fails the step under way, which is a transaction of its own.
      await database?.close();
      await running;
    },
  };
}
