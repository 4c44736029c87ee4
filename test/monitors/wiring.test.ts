import { expect, test } from "vitest";
import { loadConfig } from "../../collector/config/config.js";
import { startMonitors } from "../../collector/daemon/monitors.js";
import { recordingLogger } from "../delivery/doubles.js";
import { hostSample, makeTick, processInfo } from "../support/ticks.js";

test("a monitor that fails silences no other, and a restart loop is logged with its remedy", async () => {
  const { logger, lines } = recordingLogger();
  const { values } = await loadConfig(new Map([["restart-count", "1"]]), {});
  const [monitors] = await startMonitors(values, logger);
  // The first monitor looks for the largest application, and cannot.
  const tick = { ...makeTick({ hostSample: hostSample({ processCount: 9000 }) }), appSamples: null as any };
  const info = processInfo({ processId: 8, name: "job" });
  const ended = [{ info, parentProcessId: 1, rssBytes: 0, cpuSeconds: 0, wasRecorded: false }];
  expect(() => monitors!.apply({ tick, started: [], ended })).toThrow(TypeError);
  expect(tick.events).toMatchObject([{ kind: "restart_loop" }]);
  expect(lines).toMatchObject([{ level: "warn", remedy: expect.stringContaining("--restart-ignore") }]);
});
