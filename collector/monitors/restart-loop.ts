import type { EndedProcess, Observation, Stage } from "../model/stage.js";
import type { ProcessInfo } from "../model/tick.js";
import { formatDuration } from "../text/format.js";
import { type Alarm, Conditions } from "./conditions.js";
import type { Thresholds } from "./thresholds.js";

const MAX_PROGRAMS = 256;
const MAX_OWN_PROCESSES = 1024;

/** Tools that scripts and health checks run over and over by design. */
const TOOLS = new Set(
  `sleep usleep timeout watch cron CRON curl wget ping nc ps top date true pg_isready psql ssh git make proctrail
   cat grep egrep rg sed awk gawk mawk find xargs cut head tail sort uniq tr tee wc jq less more ls du df dd sync
   cp mv rm tar gzip rsync flock logger runc runc:[2:INIT]`.split(/\s+/),
);

/** The subshells of an interactive shell have its command line. */
const BARE_SHELL = /^(-|\S*\/)?(ba|da|a|z|k|fi)?sh( -[il]+| --login)*$/;

/** Programs that only start the one that matters. */
const WRAPPERS = /^((ba|da|a|z|k)?sh|env|sudo|su|runuser|timeout|tini|dumb-init|containerd-shim.*|conmon|npm.*|yarn)$/;

/** Where processes are made faster than this, one that is younger than `YOUNG_MS` is likely one of a storm. */
const STORM_FORKS_PER_S = 10;
const YOUNG_MS = 100;

/** Start times are counted in clock ticks of 10 ms, and a sweep takes time. */
const CLOCK_SLACK_MS = 50;

interface Program {
  /** Its latest ends within the window, oldest first. */
  ends: { readonly atS: number; readonly isInForkStorm: boolean }[];
  /** When the latest instance was last seen alive, on the wall clock. */
  aliveAtMs: number;
}

/**
 * A command that keeps ending and starting again. Exit codes go only to the parent, so a loop is known by its shape:
 * one instance at a time (not a pool of workers), the same command line (not a build), and no storm of children.
 */
export class RestartLoopMonitor implements Stage {
  readonly #thresholds: Thresholds;
  readonly #programs = new Map<string, Program>();
  readonly #conditions: Conditions;
  /** The collector and its descendants, which are its checks. */
  readonly #ownPids: Set<number>;
  #nowS = 0;
  #previousForksPerS = 0;

  constructor(thresholds: Thresholds, collectorPid: number | null) {
    this.#thresholds = thresholds;
    // Supervisors back off, so only a whole window without an end shows that a loop is over.
    const clearS = thresholds.restartWindowS;
    this.#conditions = new Conditions({ kind: "restart_loop", sustainS: 0, clearS, followsProcess: false });
    this.#ownPids = new Set(collectorPid === null ? [] : [collectorPid]);
  }

  apply(observation: Observation): void {
    const { tick, started, ended } = observation;
    this.#nowS += tick.intervalS;
    if (ended.length > 0) {
      const seenAtMs = tick.tsMs - tick.intervalS * 1000;
      const foreign = ended.filter(({ info }) => !this.#ownPids.delete(info.pid) && !this.#isIgnored(info));
      for (const info of leaders(foreign)) this.#countEnd(info, seenAtMs);
    }
    for (const { info } of started) {
      const isOwn = info.parentPid !== null && this.#ownPids.has(info.parentPid);
      if (isOwn && this.#ownPids.size < MAX_OWN_PROCESSES) this.#ownPids.add(info.pid);
    }
    this.#previousForksPerS = tick.hostSample.forksPerS ?? 0;
    this.#conditions.settle(observation);
  }

  #isIgnored({ name, app, command }: ProcessInfo): boolean {
    if (TOOLS.has(name) || BARE_SHELL.test(command ?? "")) return true;
    return this.#thresholds.restartIgnored.some((rule) => rule.test(name) || rule.test(app));
  }

  #countEnd(info: ProcessInfo, seenAtMs: number): void {
    const { restartCount, restartWindowS } = this.#thresholds;
    const loopKey = `${info.app}/${info.name}`;
    const programKey = `${loopKey}\0${info.command}`;
    const program = this.#programs.get(programKey) ?? { ends: [], aliveAtMs: Number.NEGATIVE_INFINITY };
    // Inserting anew keeps the map in order of use, so that the first entry is the one to forget.
    this.#programs.delete(programKey);
    this.#programs.set(programKey, program);
    if (this.#programs.size > MAX_PROGRAMS) this.#programs.delete(this.#programs.keys().next().value as string);

    const startedAtMs = info.startedAtMs ?? seenAtMs;
    const overlapsAnother = program.aliveAtMs === seenAtMs || startedAtMs < program.aliveAtMs - CLOCK_SLACK_MS;
    program.aliveAtMs = seenAtMs;
    if (overlapsAnother) {
      program.ends = [];
      return;
    }
    const isInForkStorm = this.#previousForksPerS >= STORM_FORKS_PER_S && seenAtMs - startedAtMs < YOUNG_MS;
    const ends = [...program.ends, { atS: this.#nowS, isInForkStorm }];
    program.ends = ends.filter(({ atS }) => this.#nowS - atS <= restartWindowS).slice(-4 * restartCount);

    const restarts = program.ends.length;
    const inStormCount = program.ends.filter((end) => end.isInForkStorm).length;
    const isLoop = restarts >= restartCount && inStormCount * 2 < restarts;
    if (isLoop || this.#conditions.isOpen(loopKey)) {
      this.#conditions.raise(loopKey, loopAlarm(info, restarts, this.#nowS - (program.ends[0]?.atS ?? 0)));
    }
  }
}

/** Of each family that ended together, the process that stands for it: the topmost one that is not a wrapper. */
function leaders(ended: readonly EndedProcess[]): ProcessInfo[] {
  const parentIds = new Set(ended.map(({ parentProcessId }) => parentProcessId));
  const isMereWrapper = (info: ProcessInfo) => parentIds.has(info.processId) && WRAPPERS.test(info.name);
  const candidates = ended.filter(({ info }) => !isMereWrapper(info));
  const candidateIds = new Set<number | null>(candidates.map(({ info }) => info.processId));
  return candidates.filter(({ parentProcessId }) => !candidateIds.has(parentProcessId)).map(({ info }) => info);
}

function loopAlarm(process: ProcessInfo, restarts: number, spanS: number): Alarm {
  const program = process.app === process.name ? process.name : `${process.name} (${process.app})`;
  const often = restarts === 1 ? "once" : `${restarts} times in ${formatDuration(spanS)}`;
  return {
    process,
    subject: `The restart loop of ${program}`,
    message: `${program} keeps restarting: it ended ${often}, last as pid ${process.pid}.`,
    detail: { restarts, window_s: Math.round(spanS * 1000) / 1000 },
  };
}
