import { homedir } from "node:os";
import { join } from "node:path";
import { type OptionGroup, option, optional } from "../config/option.js";
import { path, text } from "../config/values.js";

function stateDirectory(): string {
  const { LOCALAPPDATA, XDG_STATE_HOME } = process.env;
  if (process.platform === "win32") return join(LOCALAPPDATA || join(homedir(), "AppData", "Local"), "proctrail");
  if (process.platform === "darwin") return join(homedir(), "Library", "Application Support", "proctrail");
  if (XDG_STATE_HOME) return join(XDG_STATE_HOME, "proctrail");
  return process.getuid?.() === 0 ? "/var/lib/proctrail" : join(homedir(), ".local", "state", "proctrail");
}

export const DATABASE_OPTIONS = {
  title: "Database",
  options: {
    databaseUrl: optional({
      name: "database-url",
      type: text("url"),
      unset: "embedded Postgres in the data directory",
      help: "The Postgres server. `PG*` variables fill in what the URL leaves out.",
    }),
    dataDir: option({
      name: "data-dir",
      type: path("directory"),
      default: { description: "the platform's state directory", compute: stateDirectory },
      help: "Holds the spool and the embedded database.",
    }),
  },
} satisfies OptionGroup;
