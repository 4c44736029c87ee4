// The built `proctrail run`, with an interval below the least that the option allows.
import { command } from "../../dist/cli/commands/run.js";
import { loadConfig } from "../../dist/config/config.js";
import { createLogger } from "../../dist/log/logger.js";

const { values, given } = await loadConfig(new Map(), process.env);
const config = { ...values, intervalMs: Number(process.argv[2]) };
await command.run({ config, given, flags: {}, operands: [], logger: createLogger(config) });
