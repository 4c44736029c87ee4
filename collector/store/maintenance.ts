import { setTimeout as sleep } from "node:timers/promises";
import { DatabaseError } from "../postgres/connection/errors.js";
import type { Queryable } from "../postgres/database.js";

const STEP = { deadlineMs: 600_000 };
const ALREADY_RUNNING = "55006";
const LOCK_NOT_AVAILABLE = "55P03";
const TURN_POLL_MS = 100;

export type MaintenanceProgress =
  | { readonly kind: "waiting" }
  | { readonly kind: "packed"; readonly doneTicks: number; readonly dueTicks: number }
  | { readonly kind: "dropped"; readonly tier: "raw" | "rollup"; readonly day: Date };

export interface MaintenanceOptions {
  /** Also packs the period that is still open. */
  readonly packAll?: boolean;
  /** How long a step waits while maintenance runs elsewhere, before leaving the rest to it. */
  readonly maxWaitMs?: number;
  readonly onProgress?: (progress: MaintenanceProgress) => void;
}

export interface MaintenanceReport {
  packedTicks: number;
  droppedDays: number;
  deletedRows: number;
  /** It stopped early, because maintenance is running elsewhere. */
  hasYielded: boolean;
  /** What was left for the next run: it was locked, or it failed. */
  readonly problems: string[];
}

interface DueHour {
  readonly host_id: number;
  readonly host: string;
  readonly hour: Date;
  readonly tick_count: number;
}

/** Every step is one transaction that takes the lock for itself, so it works behind a pooler and can stop anywhere. */
class MaintenanceRun {
  readonly report: MaintenanceReport = {
    packedTicks: 0,
    droppedDays: 0,
    deletedRows: 0,
    hasYielded: false,
    problems: [],
  };
  readonly #database: Queryable;
  readonly #options: MaintenanceOptions;

  constructor(database: Queryable, options: MaintenanceOptions) {
    this.#database = database;
    this.#options = options;
  }

  async all(): Promise<void> {
    // Dropping comes first, because it may be what makes room for the rest.
    const hasDropped = await this.#attempt("Dropping expired days", () => this.#dropExpiredDays());
    await this.#attempt("Making partitions", () => this.#step("prepare_partitions()"));
    await this.#packDueHours();
    // A late tick may have brought back a day that is past its retention.
    if (hasDropped) await this.#attempt("Dropping expired days", () => this.#dropExpiredDays());
    await this.#attempt("Deleting expired rows", () => this.#expireRows());
  }

  async #dropExpiredDays(): Promise<void> {
    for (;;) {
      const [dropped] = await this.#step<{ tier: "raw" | "rollup"; day: Date }>("drop_expired_day()");
      if (!dropped) return;
      this.report.droppedDays++;
      this.#options.onProgress?.({ kind: "dropped", ...dropped });
    }
  }

  async #packDueHours(): Promise<void> {
    const packAll = this.#options.packAll ?? false;
    const hours = await this.#step<DueHour>("due_hours($1)", [packAll]);
    const dueTicks = hours.reduce((sum, { tick_count }) => sum + tick_count, 0);
    let doneTicks = 0;
    for (const { host_id, host, hour, tick_count } of hours) {
      await this.#attempt(`Packing ${host} at ${hour.toISOString()}`, () => this.#packHour([host_id, hour, packAll]));
      doneTicks += tick_count;
      this.#options.onProgress?.({ kind: "packed", doneTicks, dueTicks });
    }
  }

  async #packHour(values: readonly unknown[]): Promise<void> {
    for (;;) {
      const [result] = await this.#step<{ packed_count: number; is_done: boolean }>("pack_hour($1, $2, $3)", values);
      this.report.packedTicks += result?.packed_count ?? 0;
      if (result?.is_done !== false) return;
    }
  }

  async #expireRows(): Promise<void> {
    type Expired = { last_host_id: number | null; deleted_rows: number };
    let afterHostId: number | null = 0;
    while (afterHostId !== null) {
      const [result]: Expired[] = await this.#step<Expired>("expire_rows($1)", [afterHostId]);
      this.report.deletedRows += result?.deleted_rows ?? 0;
      afterHostId = result?.last_host_id ?? null;
    }
  }

  /** A lock, or a fault in one host's data, must not keep the rest from being done. */
  async #attempt(what: string, work: () => Promise<unknown>): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      if (!(error instanceof DatabaseError && (error.kind === "busy" || error.kind === "data"))) throw error;
      const reason = error.code === LOCK_NOT_AVAILABLE ? "a long query or a backup holds a lock" : error.message;
      this.report.problems.push(`${what} was put off: ${reason}`);
      return false;
    }
  }

  async #step<Row>(call: string, values: readonly unknown[] = []): Promise<Row[]> {
    const maxWaitMs = this.#options.maxWaitMs ?? 0;
    for (let waitedMs = 0; ; waitedMs += TURN_POLL_MS) {
      try {
        return await this.#database.query<Row>(`SELECT * FROM proctrail.${call}`, values, STEP);
      } catch (error) {
        if (!isRunningElsewhere(error) || waitedMs >= maxWaitMs) throw error;
        if (waitedMs === 0) this.#options.onProgress?.({ kind: "waiting" });
        await sleep(TURN_POLL_MS);
      }
    }
  }
}

function isRunningElsewhere(error: unknown): boolean {
  return error instanceof DatabaseError && error.code === ALREADY_RUNNING;
}

/** Drops what has expired, makes partitions, and packs the ticks that are due. */
export async function runMaintenance(
  database: Queryable,
  options: MaintenanceOptions = {},
): Promise<MaintenanceReport> {
  const run = new MaintenanceRun(database, options);
  try {
    await run.all();
  } catch (error) {
    if (!isRunningElsewhere(error)) throw error;
    run.report.hasYielded = true;
  }
  return run.report;
}
