import type { ProcessReading } from "../../source/reading.js";
import { cleanText } from "../../text/clean.js";
import { type CgroupNames, cgroupNames } from "./cgroup.js";
import { foldProcessName } from "./fold.js";
import { baseName, scriptOf } from "./script.js";

/** Matches a process when every pattern that it has does. `$1` in `app` is a group of the first pattern with groups. */
export interface AppRule {
  readonly app: string;
  readonly name: RegExp | null;
  readonly command: RegExp | null;
  readonly user: RegExp | null;
  readonly cgroup: RegExp | null;
}

/** What is kept of a command line. */
export interface Command {
  readonly line: string;
  /** The program's own name, which the kernel cuts short. */
  readonly program: string;
  readonly script: string | null;
}

export interface AppName {
  readonly app: string;
  readonly origin: "rule" | "service" | "program";
}

const KERNEL_APP = "kernel";
const MAX_COMMAND_LENGTH = 2048;
const MAX_APP_LENGTH = 100;
const KERNEL_NAME_LENGTH = 15;
const MAX_CACHED_CGROUPS = 4096;
const NO_CGROUP: CgroupNames = { service: null, containerId: null, podUid: null };

export function summariseCommand(args: readonly string[]): Command {
  const program = baseName(args[0] ?? "");
  return { line: cleanText(args.join(" "), MAX_COMMAND_LENGTH), program, script: scriptOf(args) };
}

function applyRule(rule: AppRule, reading: ProcessReading, command: Command | null): string | null {
  const tests = [
    [rule.name, reading.name],
    [rule.command, command?.line],
    [rule.user, reading.username],
    [rule.cgroup, reading.cgroup],
  ] as const;
  let groups: RegExpExecArray | null = null;
  for (const [pattern, text] of tests) {
    if (pattern === null) continue;
    const match = typeof text === "string" ? pattern.exec(text) : null;
    if (match === null) return null;
    if (match.length > 1) groups ??= match;
  }
  return rule.app.replace(/\$(\d)/g, (_, group: string) => groups?.[Number(group)] ?? "") || null;
}

/** Says which application a process belongs to. */
export class AppNamer {
  private readonly cgroups = new Map<string, CgroupNames>();
  private readonly ownService: string | null;

  constructor(
    private readonly rules: readonly AppRule[],
    ownCgroup: string | null,
  ) {
    this.ownService = this.namesOf(ownCgroup).service;
  }

  namesOf(cgroup: string | null): CgroupNames {
    if (cgroup === null) return NO_CGROUP;
    if (this.cgroups.size > MAX_CACHED_CGROUPS) this.cgroups.clear();
    const names = this.cgroups.get(cgroup) ?? cgroupNames(cgroup);
    this.cgroups.set(cgroup, names);
    return names;
  }

  name(reading: ProcessReading, command: Command | null): AppName {
    for (const rule of this.rules) {
      const app = applyRule(rule, reading, command);
      if (app !== null) return { app: cleanText(app, MAX_APP_LENGTH), origin: "rule" };
    }
    if (reading.isKernelThread) return { app: KERNEL_APP, origin: "service" };
    // The collector's own service may be a terminal or a CI runner, whose name would swallow all that runs in it.
    const { service } = this.namesOf(reading.cgroup);
    if (service !== null && service !== this.ownService)
      return { app: cleanText(service, MAX_APP_LENGTH), origin: "service" };
    const isCutShort = reading.name.length === KERNEL_NAME_LENGTH && command?.program.startsWith(reading.name);
    const program = command?.script ?? (isCutShort && command ? command.program : reading.name);
    return { app: cleanText(foldProcessName(program), MAX_APP_LENGTH) || "unnamed", origin: "program" };
  }
}
