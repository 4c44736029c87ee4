import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { findFreePort } from "../../collector/postgres/embedded/launch.js";
import { cpuMs, type Stage, statusMiB } from "./stage.js";

export interface Measured {
  samplesMs: number[];
  peakMiB: number;
}

export interface Peer {
  name: string;
  program: string;
  debianPackage: string;
  measure(stage: Stage, samples: number, intervalS: number, directory: string): Promise<Measured>;
}

export const isInstalled = ({ program }: Peer) => spawnSync("sh", ["-c", `command -v ${program}`]).status === 0;

const POLL_MS = 100;
const QUIET_POLLS = 5;
/** The first sample of a tool includes its start, and top takes two then. */
const SKIPPED = 2;

/** These tools sample and then sleep, so each burst of CPU is one sample. */
function sampling(command: (intervalS: number, directory: string) => string[]): Peer["measure"] {
  return async (stage, samples, intervalS, directory) => {
    // An empty ATOPACCT keeps atop from turning on the machine's process accounting, which would only cost it more.
    const tool = await stage.start(command(intervalS, directory), { env: { ...process.env, ATOPACCT: "" } });
    const bursts: number[] = [];
    const deadline = performance.now() + (samples + SKIPPED) * intervalS * 3000;
    for (let before = 0, last = 0, quiet = 0; bursts.length < samples + SKIPPED; await sleep(POLL_MS)) {
      if (performance.now() > deadline)
        throw new Error(`${command(intervalS, directory)[0]} never rests between samples`);
      const now = cpuMs(tool.pid);
      quiet = now === last ? quiet + 1 : 0;
      last = now;
      if (quiet !== QUIET_POLLS) continue;
      bursts.push(now - before);
      before = now;
    }
    const peakMiB = statusMiB(tool.pid, "VmHWM");
    await tool.stop();
    return { samplesMs: bursts.slice(SKIPPED), peakMiB };
  };
}

const scraping: Peer["measure"] = async (stage, samples, _, directory) => {
  const address = `127.0.0.1:${await findFreePort()}`;
  const config = join(directory, "process-exporter.yml");
  writeFileSync(config, 'process_names:\n  - name: "{{.Comm}}"\n    cmdline: [".+"]\n');
  const flags = [`-web.listen-address=${address}`, `-config.path=${config}`, "-threads=false", "-gather-smaps=false"];
  const tool = await stage.start(["prometheus-process-exporter", ...flags]);
  const scrape = async () => (await fetch(`http://${address}/metrics`)).text();
  for (let tries = 0; !(await scrape().catch(() => "")); await sleep(500)) {
    if (++tries > 240) throw new Error("process-exporter does not answer");
  }
  const samplesMs: number[] = [];
  while (samplesMs.length < samples) {
    const before = cpuMs(tool.pid);
    await scrape();
    await sleep(300);
    samplesMs.push(cpuMs(tool.pid) - before);
  }
  const peakMiB = statusMiB(tool.pid, "VmHWM");
  await tool.stop();
  return { samplesMs, peakMiB };
};

export const PEERS: Peer[] = [
  { name: "top -b", program: "top", debianPackage: "procps", measure: sampling((s) => ["top", "-b", "-d", `${s}`]) },
  {
    name: "atop -w",
    program: "atop",
    debianPackage: "atop",
    measure: sampling((s, directory) => ["atop", "-w", join(directory, "atop.raw"), `${s}`]),
  },
  {
    name: "pidstat -urd",
    program: "pidstat",
    debianPackage: "sysstat",
    measure: sampling((s) => ["pidstat", "-urd", `${s}`]),
  },
  {
    name: "process-exporter",
    program: "prometheus-process-exporter",
    debianPackage: "prometheus-process-exporter",
    measure: scraping,
  },
];
