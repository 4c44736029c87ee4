import type { Config } from "../config/config.js";
import type { OptionGroup, Options, ValuesOf } from "../config/option.js";
import type { Logger } from "../log/logger.js";

export interface Invocation<Flags extends Options = Options> {
  readonly config: Config;
  /** The keys of `config` that the user set, in any of the three ways. */
  readonly given: ReadonlySet<keyof Config>;
  readonly flags: ValuesOf<Flags>;
  readonly operands: readonly string[];
  readonly logger: Logger;
}

/** What a module in `commands/` exports as `command`. */
export interface Command<Flags extends Options = Options> {
  /** The groups whose flags it takes besides the general ones. `config` holds every option all the same. */
  readonly groups: readonly OptionGroup[];
  /** What one call asks for, such as `--at`. These are flags only, so that no variable changes a question unseen. */
  readonly flags?: Flags;
  /** Help by syntax: `<pid>` is required and `[pid]` is not. */
  readonly operands?: Readonly<Record<string, string>>;
  /** Whole command lines, for help. */
  readonly examples?: readonly string[];
  /** Resolves to the exit code, or to nothing for 0. Throws a `ProctrailError` for a failure that has a remedy. */
  run(invocation: Invocation<Flags>): Promise<number | undefined> | Promise<void>;
}

/** Infers the types of the command's flags. */
export function defineCommand<Flags extends Options = Record<never, never>>(command: Command<Flags>): Command<Flags> {
  return command;
}
