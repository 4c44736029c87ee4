import { sep } from "node:path";
import { type Config, OPTION_GROUPS } from "../../config/config.js";
import { startDelivery } from "../../daemon/delivery.js";
import { startMaintenance } from "../../daemon/maintenance.js";
import { startMonitors } from "../../daemon/monitors.js";
import { becomeDaemon, leaveSoon, StopSignal } from "../../daemon/process-setup.js";
import { Recorder } from "../../daemon/recorder.js";
import { openSampler } from "../../daemon/sampler.js";
import type { Logger } from "../../model/logger.js";
import type { Stage } from "../../model/stage.js";
import { nextDueMs } from "../../sampler/beat.js";
import { CpuBudget } from "../../sampler/cpu-budget.js";
import { formatDuration } from "../../text/format.js";
import { defineCommand } from "../command.js";

type Closer = () => unknown;

export const command = defineCommand({
  groups: OPTION_GROUPS,
  examples: [
    "proctrail run",
    "proctrail run --database-url postgres://collector@db.internal/metrics --pin '^nginx'",
    "proctrail run --config /etc/proctrail.yaml",
  ],
  async run({ config, given, logger }) {
    becomeDaemon();
    const stop = new StopSignal();
    const closers: Closer[] = [];
    try {
      await record(config, logger, stop, closers, readBackHint(config, given));
    } finally {
      for (const close of closers.reverse()) await close();
      leaveSoon();
    }
    logger.info("Stopped.");
  },
});

async function record(
  config: Config,
  logger: Logger,
  stop: StopSignal,
  closers: Closer[],
  hint: string,
): Promise<void> {
  // What can be refused as wrong usage comes first, before anything is locked or started.
  const { source, sampler } = await openSampler(config, logger);
  closers.push(() => source.close());
  const stages: Stage[] = await startMonitors(config, logger);
  closers.push(() => Promise.all(stages.map((stage) => stage.close?.())));
  const delivery = await startDelivery(config, logger);
  closers.push(() => delivery.close());
  if (config.probeSocket !== null) {
    stages.unshift(await (await import("../../daemon/probes.js")).startProbes(config, logger));
  }
  const maintenance = startMaintenance(config, logger);
  closers.push(() => maintenance.close());

  const budget = new CpuBudget(config.cpuBudgetCores, config.intervalMs);
  const recorder = new Recorder({ source, sampler, budget, stages, logger, deliver: (tick) => delivery.push(tick) });
  await recorder.takeBaseline();
  logger.info(`Recording ${config.host} every ${formatDuration(config.intervalMs / 1000)}. ${hint}`);

  let dueMs = performance.now() + config.intervalMs;
  while (await stop.sleep(dueMs - performance.now())) {
    const startedAtMs = performance.now();
    await recorder.takeTick();
    dueMs = nextDueMs(dueMs, startedAtMs, performance.now(), budget.intervalMs);
  }
}

/** The read commands need the options that say where the history is. A URL is not repeated: it may hold a password. */
function readBackHint(config: Config, given: ReadonlySet<keyof Config>): string {
  const path = process.argv[1] ?? "";
  // Inside the current directory it is a checkout or a local install, and so not on the PATH.
  const program = path.startsWith(process.cwd() + sep) ? `.${path.slice(process.cwd().length)}` : "proctrail";
  const sameDirectory = given.has("dataDir") ? ", with the same --data-dir" : "";
  const place = config.databaseUrl === null ? sameDirectory : ", with the --database-url of a role that may read";
  return `In another terminal, try \`${program} top\`, \`apps\` or \`explain\`${place}.`;
}
