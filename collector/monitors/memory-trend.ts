/** A window is judged by the lowest value in each of its segments: garbage comes and goes, a leak lifts the floor. */
export const SEGMENTS_PER_WINDOW = 8;

/** Each scale's window is this many times as long as the one before, so that slow leaks show too. */
const SCALE_FACTOR = 4;
const SCALE_COUNT = 5;

/** Memory that falls to this part of its peak has been given back, which ends one cycle of rise and fall. */
const FALL_FACTOR = 0.75;

export interface Growth {
  /** Which window showed it; 0 is the shortest. */
  readonly scale: number;
  readonly windowS: number;
  readonly bytesPerS: number;
}

interface Scale {
  readonly segmentS: number;
  /** The floors of the latest segments, oldest first, without a gap. */
  floors: number[];
  openFloor: number;
}

/** The memory of one process over windows of several lengths, in constant space. */
export class MemoryTrend {
  readonly #scales: Scale[];
  #peakBytes = 0;
  #fellAtS: number;
  #lastCycle: { readonly peakBytes: number; readonly lengthS: number } | null = null;

  constructor(windowS: number, nowS: number) {
    this.#fellAtS = nowS;
    this.#scales = Array.from({ length: SCALE_COUNT }, (_, scale) => ({
      segmentS: (windowS / SEGMENTS_PER_WINDOW) * SCALE_FACTOR ** scale,
      floors: [],
      openFloor: Number.POSITIVE_INFINITY,
    }));
  }

  add(bytes: number, nowS: number): void {
    const shortest = this.#scales[0] as Scale;
    if (bytes < shortest.openFloor) shortest.openFloor = bytes;
    if (bytes > this.#peakBytes) {
      this.#peakBytes = bytes;
    } else if (bytes < this.#peakBytes * FALL_FACTOR) {
      const lengthS = nowS - this.#fellAtS;
      // A fall that takes several samples is still one cycle.
      const isSameFall = this.#lastCycle !== null && lengthS < this.#lastCycle.lengthS / 4;
      if (!isSameFall) this.#lastCycle = { peakBytes: this.#peakBytes, lengthS };
      this.#fellAtS = nowS;
      this.#peakBytes = bytes;
    }
  }

  /** Ends the `count`th segment of the shortest window, and with it those of longer ones that end there too. */
  closeSegment(count: number): void {
    for (let index = 0; index < SCALE_COUNT && count % SCALE_FACTOR ** index === 0; index++) {
      const scale = this.#scales[index] as Scale;
      const longer = this.#scales[index + 1];
      if (longer) longer.openFloor = Math.min(longer.openFloor, scale.openFloor);
      if (!Number.isFinite(scale.openFloor)) scale.floors = [];
      else if (scale.floors.push(scale.openFloor) > SEGMENTS_PER_WINDOW + 1) scale.floors.shift();
      scale.openFloor = Number.POSITIVE_INFINITY;
    }
  }

  /** Steady growth by at least `minBytes`, in the longest window that shows it and that still goes on. */
  steadyGrowth(minBytes: number, nowS: number): Growth | null {
    for (let index = SCALE_COUNT - 1; index >= 0; index--) {
      const { floors, segmentS } = this.#scales[index] as Scale;
      if (floors.length <= SEGMENTS_PER_WINDOW) continue;
      const grownBytes = riseOver(floors, SEGMENTS_PER_WINDOW);
      if (grownBytes < minBytes || !isSteady(floors, grownBytes) || this.#repeatsLastCycle(floors, segmentS, nowS))
        continue;
      const windowS = segmentS * SEGMENTS_PER_WINDOW;
      const growth = { scale: index, windowS, bytesPerS: grownBytes / windowS };
      if (this.continues(growth)) return growth;
    }
    return null;
  }

  /** Whether growth goes on at a fair part of its pace. Far less is asked here than of `steadyGrowth`. */
  continues({ scale, bytesPerS }: Growth): boolean {
    const { floors, segmentS } = this.#scales[scale] as Scale;
    const steps = Math.min(SEGMENTS_PER_WINDOW / 2, floors.length - 1);
    return steps > 0 && riseOver(floors, steps) >= (bytesPerS * steps * segmentS) / 4;
  }

  /** Starts all windows afresh. The last cycle is remembered. */
  forgetGrowth(): void {
    for (const scale of this.#scales) {
      scale.floors = [];
      scale.openFloor = Number.POSITIVE_INFINITY;
    }
  }

  /** Whether the latest half of some window looks like the start of a leak. */
  isRising(minBytes: number): boolean {
    const steps = SEGMENTS_PER_WINDOW / 2;
    return this.#scales.some(({ floors }) => floors.length > steps && riseOver(floors, steps) >= minBytes / 2);
  }

  /** Memory that rises and falls slowly looks like a leak. A rise counts once it is higher or longer than the last. */
  #repeatsLastCycle(floors: readonly number[], segmentS: number, nowS: number): boolean {
    const lastCycle = this.#lastCycle;
    if (!lastCycle || lastCycle.lengthS <= segmentS) return false;
    return (floors.at(-1) as number) < lastCycle.peakBytes * 1.1 && nowS - this.#fellAtS < 2 * lastCycle.lengthS;
  }
}

function riseOver(floors: readonly number[], steps: number): number {
  return (floors.at(-1) as number) - (floors.at(-1 - steps) as number);
}

/** Nearly every step does its part, none goes far back, and the pace does not die down as that of a warm-up does. */
function isSteady(floors: readonly number[], grownBytes: number): boolean {
  const meanStepBytes = grownBytes / SEGMENTS_PER_WINDOW;
  let slackSteps = 0;
  for (let index = 1; index < floors.length; index++) {
    const stepBytes = (floors[index] as number) - (floors[index - 1] as number);
    if (stepBytes < -meanStepBytes) return false;
    if (stepBytes < meanStepBytes / 4) slackSteps++;
  }
  const hasPausedAtStart = (floors[1] as number) - (floors[0] as number) < meanStepBytes / 4;
  return slackSteps <= 2 && !hasPausedAtStart && riseOver(floors, SEGMENTS_PER_WINDOW / 2) >= grownBytes * 0.4;
}
