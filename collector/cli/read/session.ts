import type { Host } from "../../query/hosts.js";
import { NoDataError } from "../../query/no-data.js";
import type { Queryable } from "../../store/database.js";
import type { Invocation } from "../command.js";
import { option } from "../config/option.js";
import { toggle } from "../config/values.js";
import { print, printJson } from "../output/print.js";
import { wrap } from "../output/terminal.js";
import { openDatabase } from "../wiring/database.js";
import { chooseHost } from "./choose-host.js";

export const JSON_FLAG = {
  json: option({
    name: "json",
    type: toggle(),
    help: "Print an array of objects named like the view columns, in base units.",
  }),
};

type Settings = Pick<Invocation, "config" | "given" | "logger">;

/** What a read command found, for programs and for people. */
export interface Answer {
  readonly rows: readonly object[];
  /** Not called with `--json`, so it may run queries of its own. */
  render(): string | Promise<string>;
  /** Said on stderr, so that they reach people whichever form is printed. */
  readonly notes?: readonly string[];
}

export async function withDatabase<Result>(
  { config, logger }: Settings,
  work: (database: Queryable) => Promise<Result>,
): Promise<Result> {
  const { TZ } = process.env;
  // A name that Node does not know silently means UTC, which would shift every typed time.
  if (TZ?.includes("/") && !/^[:/]|,/.test(TZ) && !Intl.DateTimeFormat().resolvedOptions().timeZone) {
    logger.warn(`TZ=${TZ} is not a known time zone, so times are in UTC.`);
  }
  const database = openDatabase(config, logger, "read");
  try {
    return await database.transaction(async (transaction) => {
      // JIT compilation of the views costs seconds and saves nothing. Only the reader's own login has it off already.
      await transaction.query("SET LOCAL jit = off");
      return work(transaction);
    });
  } finally {
    await database.close();
  }
}

export function hostOf({ config, given }: Settings, database: Queryable): Promise<Host> {
  return chooseHost(database, config.host, given.has("host"));
}

/** Prints what `ask` finds. That nothing was recorded is an answer too: an empty array, and a note that says why. */
export async function answer(
  invocation: Settings & { readonly flags: { readonly json: boolean } },
  ask: (database: Queryable) => Promise<Answer>,
): Promise<void> {
  const { json } = invocation.flags;
  try {
    // Printing may wait for a pager, so it comes after the transaction, whose locks would hold up retention.
    const { rows, text, notes } = await withDatabase(invocation, async (database) => {
      const { rows, render, notes = [] } = await ask(database);
      return { rows, notes, text: json ? null : await render() };
    });
    await (text === null ? printJson(rows) : print(text));
    for (const note of notes) console.error(wrap(note));
  } catch (error) {
    if (!(error instanceof NoDataError)) throw error;
    if (json) await printJson([]);
    console.error(`${wrap(`proctrail: ${error.message}`)}\n${wrap(error.remedy)}`);
  }
}
