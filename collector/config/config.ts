import { readFileSync } from "node:fs";
import type { OptionGroup, RawValue, ValuesOf } from "./option.js";
import { DATABASE_OPTIONS, MAINTENANCE_OPTIONS } from "./options/database.js";
import { DELIVERY_OPTIONS } from "./options/delivery.js";
import { GENERAL_OPTIONS } from "./options/general.js";
import { MONITOR_OPTIONS } from "./options/monitors.js";
import { PROBE_OPTIONS, SAMPLING_OPTIONS } from "./options/sampling.js";
import { flagSource, type Resolved, resolveOptions, variableSource } from "./resolve.js";

export const OPTION_GROUPS: readonly OptionGroup[] = [
  GENERAL_OPTIONS,
  DATABASE_OPTIONS,
  SAMPLING_OPTIONS,
  DELIVERY_OPTIONS,
  MAINTENANCE_OPTIONS,
  MONITOR_OPTIONS,
  PROBE_OPTIONS,
];

export const OPTIONS = {
  ...GENERAL_OPTIONS.options,
  ...DATABASE_OPTIONS.options,
  ...SAMPLING_OPTIONS.options,
  ...DELIVERY_OPTIONS.options,
  ...MAINTENANCE_OPTIONS.options,
  ...MONITOR_OPTIONS.options,
  ...PROBE_OPTIONS.options,
};

export type Config = ValuesOf<typeof OPTIONS>;

/** Reads every option from the flags (by name, without dashes), then the variables, then the config file. */
export async function loadConfig(
  flags: ReadonlyMap<string, RawValue>,
  environment: NodeJS.ProcessEnv,
): Promise<Resolved<typeof OPTIONS>> {
  const sources = [flagSource(flags), variableSource(environment)];
  const { configFile } = resolveOptions({ configFile: OPTIONS.configFile }, sources).values;
  if (configFile !== null) {
    const { fileSource } = await import("./file.js");
    const keys = Object.values(OPTIONS).filter((option) => option !== OPTIONS.configFile);
    sources.push(fileSource(configFile, keys));
  }
  return resolveOptions(OPTIONS, sources);
}

export function packageVersion(): string {
  return JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8")).version;
}
