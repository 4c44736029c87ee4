import { readlinkSync } from "node:fs";
import { join } from "node:path";
import type { Config } from "../config/config.js";
import type { Logger } from "../log/logger.js";
import type { Stage } from "../model/stage.js";
import type { TickEvent } from "../model/tick.js";
import { createMonitors } from "../monitors/index.js";
import type { Thresholds } from "../monitors/thresholds.js";

const RESTART_LOOP_REMEDY = "If it is a job that is meant to run over and over, name it in --restart-ignore.";

/** The monitors and the operator's checks. Every event that they add is also logged. */
export async function startMonitors(config: Config, logger: Logger): Promise<Stage[]> {
  const stages = createMonitors(thresholdsOf(config), { pins: config.pins, collectorPid: ownPid(config.procRoot) });
  const { statusCommand, statusModule, commandChecks, moduleChecks } = config;
  if (statusCommand !== null || statusModule !== null || commandChecks.length + moduleChecks.length > 0) {
    const { createChecks } = await import("./checks.js");
    stages.push(...createChecks(config));
  }
  return [withLoggedEvents(stages, logger)];
}

export function thresholdsOf(config: Config): Thresholds {
  return {
    sustainS: config.alarmAfterMs / 1000,
    clearS: config.clearAfterMs / 1000,
    processCount: config.maxProcessCount,
    memoryShare: config.suspectMemoryShare,
    memoryBytes: config.suspectMemoryBytes,
    backlogBytes: config.suspectBacklogBytes,
    backlogConnections: config.suspectConnections,
    fdShare: config.suspectFdShare,
    uninterruptibleS: config.suspectSleepMs / 1000,
    zombieCount: config.suspectZombieCount,
    leakWindowS: config.leakWindowMs / 1000,
    leakGrowthBytes: config.leakGrowthBytes,
    restartCount: config.restartCount,
    restartWindowS: config.restartWindowMs / 1000,
    restartIgnored: config.restartIgnored,
    throttledShare: config.throttledShare,
    notableAfterS: config.notableAfterMs / 1000,
  };
}

/** A host's /proc that is mounted into a container knows the collector by another pid than it knows itself by. */
function ownPid(procRoot: string): number | null {
  try {
    return Number(readlinkSync(join(procRoot, "self")));
  } catch {
    return process.platform === "linux" ? null : process.pid;
  }
}

function withLoggedEvents(stages: readonly Stage[], logger: Logger): Stage {
  return {
    wantedPids() {
      const pids: number[] = [];
      for (const stage of stages) if (stage.wantedPids) pids.push(...stage.wantedPids());
      return pids;
    },
    apply(observation) {
      const { events } = observation.tick;
      const earlierCount = events.length;
      let failure: unknown;
      for (const stage of stages) {
        try {
          stage.apply(observation);
        } catch (error) {
          // One that fails must not silence those after it.
          failure ??= error;
        }
      }
      for (let index = earlierCount; index < events.length; index++) logEvent(logger, events[index] as TickEvent);
      if (failure) throw failure;
    },
    async close() {
      await Promise.all(stages.map((stage) => stage.close?.()));
    },
  };
}

function logEvent(logger: Logger, { kind, message, detail }: TickEvent): void {
  const isTrouble = detail.phase === "started" || kind === "oom_kill" || (kind === "status" && detail.level !== "up");
  const remedy = isTrouble && kind === "restart_loop" ? RESTART_LOOP_REMEDY : undefined;
  // The message has the rest, and `level`, `pid` and `name` mean something else in a log line.
  logger[isTrouble ? "warn" : "info"]({ event: kind, phase: detail.phase, remedy }, message);
}
