import { rowBuilder } from "../model/fields.js";
import {
  THREAD_SERIES,
  type ThreadSample,
  WAIT_CHANNEL_SERIES,
  type WaitChannelSample,
} from "../model/series/thread.js";
import type { ThreadState } from "./thread-tracker.js";

/** Of one process. The smallest groups beyond this share one row. */
const MAX_ROWS = 12;
const REST = "other";

const buildThreadRow = rowBuilder(THREAD_SERIES);
const buildWaitChannelRow = rowBuilder(WAIT_CHANNEL_SERIES);

function groupThreads(
  threads: Iterable<ThreadState>,
  keyOf: (thread: ThreadState) => string | null | undefined,
  weightOf: (thread: ThreadState) => number,
): Map<string, ThreadState[]> {
  const groups = new Map<string, ThreadState[]>();
  for (const thread of threads) {
    const key = keyOf(thread);
    if (!key) continue;
    const group = groups.get(key);
    if (group) group.push(thread);
    else groups.set(key, [thread]);
  }
  if (groups.size <= MAX_ROWS) return groups;
  const ranked = [...groups]
    .map(([key, members]) => ({ key, members, weight: key === REST ? -1 : sumOf(members, weightOf) }))
    .sort((a, b) => b.weight - a.weight);
  const rest = ranked.splice(MAX_ROWS - 1).flatMap(({ members }) => members);
  return new Map([...ranked.map(({ key, members }) => [key, members] as const), [REST, rest]]);
}

function sumOf(threads: readonly ThreadState[], value: (thread: ThreadState) => number): number {
  return threads.reduce((total, thread) => total + value(thread), 0);
}

function sizeOf(groups: ReadonlyMap<string, readonly ThreadState[]>): number {
  return [...groups.values()].reduce((total, members) => total + members.length, 0);
}

/** A row per kind of thread. Where only some threads were read, they stand for the others. */
export function threadRows(processId: number, threads: Iterable<ThreadState>, threadCount: number): ThreadSample[] {
  const busyness = ({ shares }: ThreadState): number => 0.001 + (shares ? shares.user + shares.system : 0);
  const kinds = groupThreads(threads, (thread) => thread.kind, busyness);
  const scale = threadCount / sizeOf(kinds);
  return [...kinds].map(([threadKind, members]) => {
    const count = Math.max(1, members.length * scale);
    const measured = members.filter((thread) => thread.shares !== null);
    if (measured.length === 0) return buildThreadRow({ processId, threadKind, threadCount: count });
    const mean = (part: "user" | "system" | "wait"): number =>
      sumOf(measured, (thread) => thread.shares?.[part] ?? 0) / measured.length;
    const [userShare, systemShare, waitShare] = [mean("user"), mean("system"), mean("wait")];
    return buildThreadRow({
      processId,
      threadKind,
      threadCount: count,
      cpuCores: (userShare + systemShare) * count,
      userShare,
      systemShare,
      waitShare: measured[0]?.shares?.wait === null ? null : waitShare,
      sleepShare: Math.max(0, 1 - userShare - systemShare - waitShare),
    });
  });
}

/** No rows where the kernel hides the wait channels, since the running threads alone would look like all of them. */
export function waitChannelRows(processId: number, threads: Iterable<ThreadState>): WaitChannelSample[] {
  const profiled = [...threads].filter((thread) => thread.profiled?.profile?.name);
  const channels = groupThreads(
    profiled,
    (thread) => thread.profiled?.profile?.waitChannel,
    () => 1,
  );
  const knownCount = sizeOf(channels);
  if (knownCount < profiled.length && [...channels.keys()].every((channel) => channel === "running")) return [];
  return [...channels].map(([waitChannel, members]) =>
    buildWaitChannelRow({ processId, waitChannel, threadShare: members.length / knownCount }),
  );
}
