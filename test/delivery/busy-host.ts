import type { Series } from "../../collector/model/fields.js";
import { APP_SERIES } from "../../collector/model/series/app.js";
import { HOST_SERIES } from "../../collector/model/series/host.js";
import { PROCESS_SERIES } from "../../collector/model/series/process.js";
import type { Tick } from "../../collector/model/tick.js";
import { appSample, hostSample, makeTick, processInfo, processSample } from "../support/ticks.js";

const SCALES = { cores: 0.2, bytes: 3e8, bytesPerS: 1e6, perS: 500, count: 200, share: 1, load: 4 };

/**
 * Seeded ticks of a host with 40 applications and 30 recorded processes, a third of which are replaced every minute.
 * Every field is filled and most change on each tick, so they compress worse than real ones.
 */
export function busyHost(startMs: number, { intervalS = 2, host = "busy-host" } = {}): () => Tick {
  let state = 20_240_229;
  const random = () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return state / 2 ** 32;
  };
  const filler = (series: Series) => {
    const fields = Object.entries(series.fields).filter(([, { merge, unit }]) => merge !== "peak" && unit !== "text");
    const template = JSON.parse(
      JSON.stringify({ ...series.keys, ...series.fields }, (key, value) => (key ? null : value)),
    );
    return (identity: number, values: object): any => {
      const row = { ...template };
      fields.forEach(([name, { merge, unit }], index) => {
        const usual = (SCALES[unit] * (((identity * 31 + index * 17) % 97) + 1)) / 97;
        const value = merge === "rate" ? usual * 2 * random() : merge === "level" ? usual * (1 + random() / 50) : usual;
        row[name] = merge === "sum" ? 0 : unit === "bytes" ? Math.round(value / 4096) * 4096 : value;
      });
      return Object.assign(row, values);
    };
  };
  const [fillHost, fillApp, fillProcess] = [filler(HOST_SERIES), filler(APP_SERIES), filler(PROCESS_SERIES)];
  const apps = Array.from({ length: 40 }, (_, index) => `application-${index}`);
  const newProcess = (processId: number) => {
    const app = apps[processId % apps.length]!;
    const command = `/usr/bin/${app} --config /etc/${app}/main.yaml --worker ${processId}`;
    return processInfo({ processId, name: app, app, command, startedAtMs: startMs });
  };
  let lastProcessId = 7_000_000_000_000;
  const processes = Array.from({ length: 30 }, () => newProcess(++lastProcessId));
  let sequence = 0;

  return () => {
    const tsMs = startMs + Math.round(++sequence * intervalS * 1000);
    const ended = sequence % 3 === 0 ? processes.splice(20, 1) : [];
    if (ended.length > 0) processes.push(newProcess(++lastProcessId));
    // From a busy core down to a daemon that wakes now and then.
    const appSamples = apps.map((app, index) =>
      appSample(
        fillApp(index, { app, cpuCores: index < 30 ? random() * 0.75 ** index : random() < 0.05 ? 0.0001 : 0 }),
      ),
    );
    const cpuCores = appSamples.reduce((sum, row) => sum + row.cpuCores!, 0.01);
    return makeTick({
      host,
      sequence,
      tsMs,
      intervalS,
      hostSample: hostSample(fillHost(0, { cpuCores, unattributedCpuCores: 0.01 })),
      appSamples,
      processSamples: processes.map(({ processId }) =>
        processSample(fillProcess(processId % 1000, { processId, state: "S", waitChannel: "ep_poll" })),
      ),
      processes: [...processes, ...ended.map((info) => ({ ...info, endedAtMs: tsMs }))],
    });
  };
}

/** Adds each application's CPU-seconds in `tick` to `totals`. */
export function addCpuSeconds(totals: Map<string, number>, tick: Tick): void {
  for (const { app, cpuCores } of tick.appSamples) totals.set(app, (totals.get(app) ?? 0) + cpuCores! * tick.intervalS);
}
