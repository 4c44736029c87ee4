import type { Profiler, Runtime } from "node:inspector";

const STACK_FRAMES = 12;
const NOT_WORK = new Set(["(root)", "(idle)", "(program)"]);
/** Where the profiler could not sample for a while, the next sample does not stand for all of that time. */
const LONGEST_SAMPLE_INTERVALS = 3;

export interface FunctionTime {
  readonly label: string;
  seconds: number;
  /** Its most frequent stack, innermost frame first. */
  readonly stack: () => string;
}

/**
 * The functions in a profile's last `lastS` seconds, busiest first. Time in Node's and V8's own functions goes to the
 * application's function that called them: `hashPassword` tells an operator where to look, and `pbkdf2Sync` does not.
 */
export function rankFunctions(
  profile: Profiler.Profile,
  sampleIntervalUs: number,
  directory: string,
  lastS = Number.POSITIVE_INFINITY,
): FunctionTime[] {
  const nodes = new Map(profile.nodes.map((node) => [node.id, node]));
  const parents = new Map(
    profile.nodes.flatMap((node) => (node.children ?? []).map((child) => [child, node] as const)),
  );
  const framesOf = (id: number): Runtime.CallFrame[] => {
    const frames: Runtime.CallFrame[] = [];
    for (let node = nodes.get(id); node; node = parents.get(node.id)) {
      if (!NOT_WORK.has(node.callFrame.functionName)) frames.push(node.callFrame);
    }
    return frames;
  };
  const name = (frame: Runtime.CallFrame): string => frameLabel(frame, directory);

  const functions = new Map<string, FunctionTime>();
  const busiestFirst = [...secondsByNode(profile, sampleIntervalUs, lastS)].sort((a, b) => b[1] - a[1]);
  for (const [id, seconds] of busiestFirst) {
    const frames = framesOf(id);
    const owner = frames.find(({ url }) => url !== "" && !url.startsWith("node:")) ?? frames[0];
    if (!owner) continue;
    const label = name(owner);
    const known = functions.get(label);
    if (known) known.seconds += seconds;
    else functions.set(label, { label, seconds, stack: () => frames.slice(0, STACK_FRAMES).map(name).join("\n") });
  }
  return [...functions.values()].sort((a, b) => b.seconds - a.seconds);
}

export function idleSampleCount({ nodes, samples = [] }: Profiler.Profile): number {
  const idle = nodes.find((node) => node.callFrame.functionName === "(idle)");
  return samples.filter((id) => id === idle?.id).length;
}

function secondsByNode(profile: Profiler.Profile, sampleIntervalUs: number, lastS: number): Map<number, number> {
  const { samples = [], timeDeltas = [], endTime } = profile;
  const seconds = new Map<number, number>();
  let atUs = profile.startTime;
  for (const [index, id] of samples.entries()) {
    const deltaUs = timeDeltas[index] ?? 0;
    atUs += deltaUs;
    if (deltaUs <= 0 || endTime - atUs > lastS * 1e6) continue;
    seconds.set(id, (seconds.get(id) ?? 0) + Math.min(deltaUs, sampleIntervalUs * LONGEST_SAMPLE_INTERVALS) / 1e6);
  }
  return seconds;
}

function frameLabel({ functionName, url, lineNumber }: Runtime.CallFrame, directory: string): string {
  const name = functionName || "(anonymous)";
  if (url === "") return name;
  // The URL of such a module is its source code.
  if (url.startsWith("data:")) return `${name} (data:)`;
  const path = url.replace(/^file:\/\//, "").replace(/^.*\/node_modules\//, "");
  const relative = path.startsWith(`${directory}/`) ? path.slice(directory.length + 1) : path;
  return `${name} (${relative}:${lineNumber + 1})`;
}
