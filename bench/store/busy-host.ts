// A made-up host that is harder to pack than a real one: none of its 40 processes and 25 applications ever rests.
import type { Tick } from "../../collector/model/tick.js";
import { seededRandom } from "../../test/support/random.js";
import * as make from "../../test/support/ticks.js";

const PROCESSES = 40;
const APPS = 25;
const PAGE = 4096;
const MIB = 2 ** 20;
const CHANNELS = ["ep_poll", "futex_wait_queue", "do_poll"];

const range = (length: number) => Array.from({ length }, (_, index) => index);

/** Ten minutes of ticks. */
export function busyHost(): Tick[] {
  const random = seededRandom(1);
  const around = (mean: number) => mean * 2 * random();
  const sometimes = (chance: number, mean: number) => (random() < chance ? around(mean) : 0);
  const pages = (bytes: number) => Math.round(bytes / PAGE) * PAGE;
  const processes = range(PROCESSES).map((index) =>
    make.processInfo({ processId: 1000 + index, name: `worker-${index}`, app: `app-${index % APPS}` }),
  );
  const anonBytes = processes.map(() => pages(around(300 * MIB) + 50 * MIB));

  return range(300).map((index) => {
    const processSamples = processes.map(({ processId }, rank) => {
      const weight = 1 / (rank + 1);
      const [cpuCores, growth] = [around(weight), pages((random() - 0.5) * 4 * MIB * weight)];
      const userCpuCores = Math.round(cpuCores * (0.7 + random() * 0.2) * 200) / 200;
      anonBytes[rank] += growth;
      return make.processSample({
        processId,
        state: random() < cpuCores ? "R" : "S",
        waitChannel: CHANNELS[random() < 0.9 ? rank % 3 : 0],
        cpuCores,
        userCpuCores,
        systemCpuCores: Math.max(cpuCores - userCpuCores, 0),
        childCpuCores: rank % 10 === 0 ? around(0.05) : 0,
        waitCpuCores: around(cpuCores / 20),
        rssBytes: anonBytes[rank] + 30 * MIB,
        anonBytes: anonBytes[rank],
        fileBytes: 30 * MIB,
        sharedBytes: 0,
        swapBytes: 0,
        growthBytesPerS: growth / 2,
        minorFaultsPerS: Math.max(growth, 0) / PAGE / 2,
        majorFaultsPerS: Math.round(sometimes(0.01, 3)) / 2,
        voluntarySwitchesPerS: Math.round(around(2000 * weight)) / 2,
        involuntarySwitchesPerS: Math.round(around(100 * weight)) / 2,
        readBytesPerS: pages(sometimes(0.1, MIB)) / 2,
        writeBytesPerS: pages(sometimes(rank % 4 === 0 ? 1 : 0.1, MIB)) / 2,
        tcpReceivedBytesPerS: rank % 3 === 0 ? around(200_000) : 0,
        tcpSentBytesPerS: rank % 3 === 0 ? around(900_000) : 0,
        backlogBytes: sometimes(0.02, 3000),
        backlogConnections: 0,
        fdCount: 40 + rank + (rank % 3 === 0 ? around(10) : 0),
        fdLimit: 1024,
        fileFdCount: 20,
        tcpFdCount: 10 + rank,
        udpFdCount: 0,
        unixFdCount: 4,
        pipeFdCount: 6,
        threadCount: 1 + (rank % 12),
        zombieChildCount: 0,
      });
    });
    const total = (rows: typeof processSamples, field: string) => rows.reduce((sum, row) => sum + row[field], 0);
    const appSamples = range(APPS).map((app) => {
      const rows = processSamples.filter((_, rank) => rank % APPS === app);
      const summed = "childCpuCores growthBytesPerS readBytesPerS writeBytesPerS backlogBytes fdCount threadCount";
      return make.appSample({
        ...Object.fromEntries(summed.split(" ").map((field) => [field, total(rows, field)])),
        app: `app-${app}`,
        cpuCores: total(rows, "cpuCores") + total(rows, "childCpuCores"),
        memoryBytes: total(rows, "anonBytes") + 30 * MIB,
        processCount: rows.length,
      });
    });
    const cpuCores = total(processSamples, "cpuCores") + total(processSamples, "childCpuCores");
    const moving = (fields: string, mean: number) =>
      Object.fromEntries(fields.split(" ").map((f) => [f, around(mean)]));
    const threaded = index % 5 === 0 ? processes.slice(0, 10) : [];
    return make.makeTick({
      intervalS: 2 + Math.round(around(2) - 2) / 1000,
      processes,
      processSamples,
      appSamples,
      hostSample: make.hostSample({
        ...moving("unattributedCpuCores irqCpuCores iowaitCpuCores stealCpuCores systemCpuCores", 0.1),
        ...moving("load1 load5 load15 runQueueLength runningCount blockedCount", 4),
        ...moving("cpuPressureShare ioPressureShare ioFullPressureShare", 0.05),
        ...moving("contextSwitchesPerS forksPerS", 5000),
        ...moving("diskReadBytesPerS diskWriteBytesPerS networkReceivedBytesPerS networkSentBytesPerS", 5e6),
        cpuCores: cpuCores + 0.1,
        userCpuCores: cpuCores * 0.8,
        cpuCount: 16,
        memoryTotalBytes: 65_536 * MIB,
        memoryUsedBytes: total(processSamples, "anonBytes"),
        memoryCacheBytes: pages(9000 * MIB + around(MIB)),
        processCount: 300 + around(5),
        threadCount: 900 + around(20),
      }),
      collectorSample: make.collectorSample({
        ...moving("sweepSeconds cpuCores", 0.004),
        rssBytes: pages(70 * MIB + around(MIB)),
        heapBytes: 12 * MIB + around(MIB),
        bufferTicks: 0,
        lagSeconds: 0,
      }),
      threadSamples: threaded.flatMap(({ processId }) =>
        ["main", "worker", "gc"].map((threadKind) =>
          make.threadSample({
            ...moving("cpuCores userShare systemShare waitShare sleepShare", 0.2),
            processId,
            threadKind,
            threadCount: 4,
          }),
        ),
      ),
      waitChannelSamples: threaded.flatMap(({ processId }) =>
        CHANNELS.map((waitChannel) =>
          make.waitChannelSample({ processId, waitChannel, threadShare: Math.round(around(4)) / 12 }),
        ),
      ),
    });
  });
}
