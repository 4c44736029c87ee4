import type { Lead } from "./lead.js";
import type { Timeline } from "./timeline.js";

const WARM_UP_MS = 30_000;

/** Also as `npx` and a checkout run it. */
const READ_COMMAND =
  /(\bproctrail|dist\/cli\/main\.js) (explain|report|top|apps|history|threads|events|functions|erlang|hosts)\b/;

/** Whether a rise comes from looking: from the very command that asks, or from the warm-up of the collector and its database. */
export function isOwnDoing({ app, process: culprit, span }: Lead, { processes }: Timeline): boolean {
  if (READ_COMMAND.test(culprit?.command ?? "")) return true;
  return processes.some(
    ({ process: collector }) =>
      collector.name === "proctrail" &&
      Math.abs(span.fromMs - (collector.startedAtMs ?? 0)) < WARM_UP_MS &&
      (collector.app === app ||
        processes.some(({ process }) => process.app === app && process.parentPid === collector.pid)),
  );
}
