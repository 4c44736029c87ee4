import { parse } from "node:path";
import { pathToFileURL } from "node:url";
import { NotDeliveredError, RejectedTicksError, type Sink } from "../delivery/sink.js";
import { withDeadline } from "../limits/deadline.js";
import type { Logger } from "../log/logger.js";
import { errorMessage, UsageError } from "../model/errors.js";

const LOAD_DEADLINE_MS = 10_000;
const CALL_DEADLINE_MS = 30_000;
const SHAPE = "Its default export must be an object with a write(ticks) method, or a function that returns one.";

/** What a module's default export is called with, if it is a function. */
export interface SinkContext {
  readonly host: string;
  readonly logger: Logger;
}

/** The module may have imported these classes from another copy of the package, or have none and set `name`. */
function toOwnError(error: unknown): unknown {
  const names = error instanceof Error ? [error.name, error.constructor.name] : [];
  const known = [RejectedTicksError, NotDeliveredError].find((kind) => names.includes(kind.name));
  return known ? new known(errorMessage(error), { cause: error }) : error;
}

async function guarded(call: () => unknown): Promise<void> {
  try {
    await withDeadline(Promise.resolve(call()), CALL_DEADLINE_MS);
  } catch (error) {
    throw toOwnError(error);
  }
}

async function create(path: string, context: SinkContext): Promise<Partial<Sink> | undefined> {
  const exported = (await import(pathToFileURL(path).href)).default;
  return typeof exported === "function" ? exported(context) : exported;
}

/** Loads a sink of the user's own. It gets copies of the ticks, and a call that hangs counts as failed. */
export async function loadModuleSink(path: string, context: SinkContext): Promise<Sink> {
  const sink = await withDeadline(create(path, context), LOAD_DEADLINE_MS).catch((error) => {
    throw new UsageError(`Cannot load the sink ${path}: ${errorMessage(error)}`, `Check the file. ${SHAPE}`);
  });
  if (typeof sink?.write !== "function") throw new UsageError(`The sink ${path} has no write method`, SHAPE);
  return {
    // It names a directory of the spool.
    name: (String(sink.name ?? "") || parse(path).name).replace(/^\.|[^\w.-]/g, "_").slice(0, 64),
    liveOnly: sink.liveOnly === true,
    connect: () => guarded(() => sink.connect?.()),
    write: (ticks) => guarded(() => sink.write?.(structuredClone(ticks))),
    close: () => guarded(() => sink.close?.()),
  };
}
