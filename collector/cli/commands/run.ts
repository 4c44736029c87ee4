import { sep } from "node:path";
import { type Config, OPTION_GROUPS } from "../../config/config.js";
import { runDaemon } from "../../daemon/daemon.js";
import { defineCommand } from "../command.js";

export const command = defineCommand({
  groups: OPTION_GROUPS,
  examples: [
    "proctrail run",
    "proctrail run --database-url postgres://collector@db.internal/metrics --pin '^nginx'",
    "proctrail run --config /etc/proctrail.yaml",
  ],
  run: ({ config, given, logger }) => runDaemon(config, logger, readBackHint(config, given)),
});

/** The read commands need the options that say where the history is. A URL is not repeated: it may hold a password. */
function readBackHint(config: Config, given: ReadonlySet<keyof Config>): string {
  const path = process.argv[1] ?? "";
  // Inside the current directory it is a checkout or a local install, and so not on the PATH.
  const program = path.startsWith(process.cwd() + sep) ? `.${path.slice(process.cwd().length)}` : "proctrail";
  const sameDirectory = given.has("dataDir") ? ", with the same --data-dir" : "";
  const place = config.databaseUrl === null ? sameDirectory : ", with the --database-url of a role that may read";
  return `In another terminal, try \`${program} top\`, \`apps\` or \`explain\`${place}.`;
}
