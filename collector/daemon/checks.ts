import { statSync } from "node:fs";
import type { Check } from "../checks/check.js";
import { CommandCheck } from "../checks/command-check.js";
import { ModuleCheck } from "../checks/module-check.js";
import { NODE_CHECK, StatusStage } from "../checks/status-stage.js";
import type { Config } from "../config/config.js";
import type { NamedCheck } from "../config/options/monitors.js";
import { UsageError } from "../model/errors.js";
import type { Stage } from "../model/stage.js";

/** A stage for the node's status and for each custom check. Nothing runs before the first tick. */
export function createChecks(config: Config): Stage[] {
  const checks = new Map<string, Check>();
  function add(name: string, check: Check): void {
    if (checks.has(name)) {
      throw new UsageError(
        `two checks are named "${name}"`,
        `Give each its own name. "${NODE_CHECK}" is that of --status-command and --status-module, so use only one of those.`,
      );
    }
    checks.set(name, check);
  }

  for (const { name, target } of withNodeCheck(config.statusCommand, config.commandChecks)) {
    add(name, new CommandCheck(target, config.checkTimeoutMs));
  }
  for (const { name, target } of withNodeCheck(config.statusModule, config.moduleChecks)) {
    if (!isFile(target)) {
      throw new UsageError(
        `the module of the check "${name}" is not a file that can be read: ${target}`,
        "Give the path of a .js, .mjs or .cjs file. In a config file, a relative path starts at that file.",
      );
    }
    add(name, new ModuleCheck(target, config.checkTimeoutMs));
  }
  return [...checks].map(([name, check]) => new StatusStage(name, check, config.checkIntervalMs / 1000));
}

function withNodeCheck(target: string | null, others: readonly NamedCheck[]): readonly NamedCheck[] {
  return target === null ? others : [{ name: NODE_CHECK, target }, ...others];
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
