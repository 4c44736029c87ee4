import type { AppSample } from "../model/series/app.js";
import { groupRows } from "../query/rows.js";
import type { ProcessTrack, Rows, Timeline } from "./timeline.js";

const BRIEF_LIFE_MS = 5000;
const MIN_SIBLINGS = 5;

/**
 * Credits a parent with the CPU of its many brief children. Those that lived between two samples already count there;
 * those that a sample happened to catch would otherwise spread one cause over many small processes.
 */
export function creditBriefChildren(timeline: Timeline): Timeline {
  const childrenByParent = new Map<ProcessTrack, ProcessTrack[]>();
  const byPid = groupRows(timeline.processes, ({ process }) => process.pid);
  for (const child of timeline.processes) {
    const { startedAtMs, endedAtMs, parentPid } = child.process;
    if (startedAtMs === null || endedAtMs === null || endedAtMs - startedAtMs > BRIEF_LIFE_MS) continue;
    // Init is the parent of every orphan and service, and the cause of none.
    if (parentPid === null || parentPid === 1) continue;
    const parent = byPid
      .get(parentPid)
      ?.find(
        ({ process }) => (process.startedAtMs ?? 0) <= startedAtMs && (process.endedAtMs ?? endedAtMs) >= endedAtMs,
      );
    if (!parent) continue;
    if (!childrenByParent.has(parent)) childrenByParent.set(parent, []);
    childrenByParent.get(parent)?.push(child);
  }

  const apps = new Map([...timeline.apps].map(([app, rows]) => [app, [...rows]]));
  const credited = new Map<ProcessTrack, ProcessTrack["rows"]>();
  const rowsOf = (track: ProcessTrack) => credited.get(track) ?? credited.set(track, [...track.rows]).get(track) ?? [];
  for (const [parent, children] of childrenByParent) {
    if (children.length < MIN_SIBLINGS) continue;
    for (const child of children) {
      const [childRows, parentRows] = [rowsOf(child), rowsOf(parent)];
      childRows.forEach((row, step) => {
        if (!row) return;
        const cores = (row.cpuCores ?? 0) + (row.childCpuCores ?? 0);
        childRows[step] = { ...row, cpuCores: 0, childCpuCores: 0 };
        parentRows[step] = { ...parentRows[step], childCpuCores: (parentRows[step]?.childCpuCores ?? 0) + cores };
        addCpu(apps.get(child.process.app), step, -cores);
        addCpu(apps.get(parent.process.app), step, cores);
      });
    }
  }
  const processes = timeline.processes.map((track) => ({ ...track, rows: credited.get(track) ?? track.rows }));
  return { ...timeline, apps, processes };
}

function addCpu(rows: Rows<AppSample> | undefined, step: number, cores: number): void {
  if (rows) rows[step] = { ...rows[step], cpuCores: Math.max(0, (rows[step]?.cpuCores ?? 0) + cores) };
}
