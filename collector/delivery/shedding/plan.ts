import type { Chunk } from "../spool/chunk.js";
import { COARSEST_LEVEL, nextLevel } from "./shedding.js";

/** Neighbouring chunks that are to become one of `level`. */
export interface ShedPlan {
  readonly sources: Chunk[];
  readonly level: number;
  /** How many of the oldest records to drop; 0 to merge. */
  readonly dropCount: number;
}

const isFree = (chunk: Chunk | undefined): chunk is Chunk => !!chunk && !chunk.isHeld && !chunk.isOffered;

/** Coarsens the oldest ticks of the level that takes most room. So each level gets a like share: the older, the coarser. */
function planMerge(chunks: readonly Chunk[], chunkBytes: number): ShedPlan | null {
  const candidates = chunks.filter((chunk) => isFree(chunk) && chunk.level < COARSEST_LEVEL);
  const bytesByLevel = new Array<number>(COARSEST_LEVEL).fill(0);
  for (const chunk of candidates) (bytesByLevel[chunk.level] as number) += chunk.bytes;
  const mostBytes = Math.max(...bytesByLevel);
  const oldest = candidates.find((chunk) => bytesByLevel[chunk.level] === mostBytes);
  if (!oldest) return null;

  const level = nextLevel(oldest.level, oldest.level === 0 ? oldest.intervalS : 0);
  // The chunk before takes the result while it has room, which also joins the halves of a stretch that was split.
  const before = chunks[chunks.indexOf(oldest) - 1];
  const joins = isFree(before) && before.level === level && (before.bytes < chunkBytes || before.recordCount <= 2);
  return { sources: joins ? [before, oldest] : [oldest], level, dropCount: 0 };
}

function planDrop(chunks: readonly Chunk[]): ShedPlan | null {
  for (const [index, chunk] of chunks.entries()) {
    if (!isFree(chunk)) continue;
    const { level, recordCount } = chunk;
    if (recordCount > 1) return { sources: [chunk], level, dropCount: Math.floor(recordCount / 2) };
    const next = chunks[index + 1];
    if (isFree(next)) return { sources: [chunk, next], level, dropCount: 1 };
  }
  return null;
}

/** The next step towards less room. Nothing is dropped while anything can be merged. */
export function planShedding(chunks: readonly Chunk[], chunkBytes: number): ShedPlan | null {
  return planMerge(chunks, chunkBytes) ?? planDrop(chunks);
}
