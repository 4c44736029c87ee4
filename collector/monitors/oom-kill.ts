import type { EndedProcess, Stage } from "../model/stage.js";
import { describeProcess, formatBytes } from "../text/format.js";
import { addEvent, EventBudget, type Notice } from "./events.js";

/** The kernel counts kills for the whole machine. A small process that ended just then is not the one it chose. */
const MIN_VICTIM_BYTES = 16 * 1024 ** 2;

/** The kernel's kills for lack of memory. It picks the largest process, so the largest that ended is the likely victim. */
export function oomKillMonitor(): Stage {
  const budget = new EventBudget();
  let nowS = 0;
  let unreportedKills = 0;
  let victim: EndedProcess | null = null;
  let endedBefore: readonly EndedProcess[] = [];
  let hasWaited = false;

  return {
    apply({ tick, ended }) {
      nowS += tick.intervalS;
      const kills = tick.hostSample.oomKills ?? 0;
      // A sweep is not one instant, and a victim takes time to die: its end may show a tick before or after the count.
      if (kills > 0 || (unreportedKills > 0 && !hasWaited)) {
        for (const end of kills > 0 ? [...endedBefore, ...ended] : ended) {
          if ((end.rssBytes ?? 0) >= (victim?.rssBytes ?? MIN_VICTIM_BYTES)) victim = end;
        }
      }
      hasWaited = unreportedKills > 0;
      unreportedKills += kills;
      endedBefore = ended;
      if (!hasWaited || !budget.take(nowS)) return;
      addEvent(tick, "oom_kill", killNotice(unreportedKills, victim));
      unreportedKills = 0;
      victim = null;
      endedBefore = [];
    },
  };
}

function killNotice(count: number, victim: EndedProcess | null): Notice {
  const killed = `The kernel killed ${count === 1 ? "a process" : `${count} processes`} for lack of memory`;
  const who = victim
    ? `most likely ${describeProcess(victim.info)}, last seen with ${formatBytes(victim.rssBytes ?? 0)}`
    : "but no large process ended in the collector's view";
  return {
    process: victim?.info ?? null,
    message: `${killed}, ${who}.`,
    detail: { count, rss_bytes: victim?.rssBytes ?? null },
  };
}
