import type { Profiler } from "node:inspector";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { countInto, type Instrument, perSecond } from "./instrument.js";
import { type FunctionTime, idleSampleCount, rankFunctions } from "./profile.js";

// Not a round number, so that sampling does not fall into step with the application's timers.
const SAMPLE_INTERVAL_US = 10_100;
const TOP_FUNCTIONS = 10;

export interface FunctionTop extends Instrument {
  /** The busiest function of the last `seconds`. */
  culprit(seconds: number): FunctionTime | undefined;
}

type Inspector = typeof import("node:inspector") & { console: Pick<Console, "profile" | "profileEnd"> };

/**
 * Runs V8's sampling profiler without a break. Starting it walks the whole heap, which blocks a large application for
 * hundreds of milliseconds; so each profile starts before the last one ends, which only `console.profile` allows.
 */
export function watchFunctions(): FunctionTop {
  // Loaded on demand: a Node built without the inspector throws here.
  const inspector: Inspector = createRequire(import.meta.url)("node:inspector");
  const directory = pathToFileURL(process.cwd()).pathname;
  // A session within the process opens no port.
  const session = new inspector.Session();
  let finished: Profiler.Profile | undefined;
  let secondsByFunction: Record<string, number> = Object.create(null);
  let sampleCounts = { all: 0, idle: 0 };
  let serial = 0;
  // Two titles take turns, since V8 keeps each distinct one for as long as it profiles.
  const title = (number: number): string => `proctrail ${number % 2}`;

  session.connect();
  session.on("Profiler.consoleProfileFinished", ({ params }) => {
    if (params.title === title(serial - 1)) finished = params.profile;
  });
  session.post("Profiler.enable");
  session.post("Profiler.setSamplingInterval", { interval: SAMPLE_INTERVAL_US });
  inspector.console.profile(title(serial));

  const rotate = (): Profiler.Profile | undefined => {
    inspector.console.profile(title(++serial));
    inspector.console.profileEnd(title(serial - 1));
    const profile = finished;
    finished = undefined;
    if (!profile) return undefined;
    sampleCounts.all += profile.samples?.length ?? 0;
    sampleCounts.idle += idleSampleCount(profile);
    const ranked = rankFunctions(profile, SAMPLE_INTERVAL_US, directory);
    for (const { label, seconds } of ranked) countInto(secondsByFunction, label, seconds);
    return profile;
  };

  return {
    culprit(seconds) {
      const profile = rotate();
      return profile && rankFunctions(profile, SAMPLE_INTERVAL_US, directory, seconds)[0];
    },
    collect(elapsedS) {
      rotate();
      const busiest = Object.entries(secondsByFunction).sort((a, b) => b[1] - a[1]);
      secondsByFunction = Object.create(null);
      const { all, idle } = sampleCounts;
      sampleCounts = { all: 0, idle: 0 };
      return {
        // The profiler's signals interrupt the wait for I/O, and libuv then forgets the idle time before each of them.
        ...(all > 0 && { event_loop_busy_share: 1 - idle / all }),
        function_time_share: perSecond(Object.fromEntries(busiest.slice(0, TOP_FUNCTIONS)), elapsedS),
      };
    },
    stop() {
      session.post("Profiler.disable");
      session.disconnect();
    },
  };
}
