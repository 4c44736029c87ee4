import type { Config } from "../config/config.js";
import type { Logger } from "../log/logger.js";
import type { Stage } from "../model/stage.js";
import { PLAIN_PID_LOCATOR, ProcLocator } from "../probe-server/locator.js";
import { ProbeStage } from "../probe-server/stage.js";

const SOCKET_MODES = { everyone: 0o666, group: 0o660, owner: 0o600 };

export async function startProbes(config: Config, logger: Logger): Promise<Stage> {
  if (config.probeSocket === null) throw new Error("probes were started without --probe-socket");
  const stage = await ProbeStage.start({
    socketPath: config.probeSocket,
    socketMode: SOCKET_MODES[config.probeSocketAccess],
    locator: process.platform === "linux" ? new ProcLocator(config.procRoot) : PLAIN_PID_LOCATOR,
    logger,
  });
  logger.info({ socket: config.probeSocket }, "Listening for probes.");
  return stage;
}
