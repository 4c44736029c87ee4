import { describeProcess } from "../text/format.js";
import { changeOver } from "./attribution.js";
import { aboutRise, type Candidate, fromTo, gain } from "./candidate.js";
import { BREAKDOWNS, type RuntimeResource } from "./resources.js";
import type { Rise } from "./rise.js";
import { searchRise } from "./search.js";
import { fillUnknown, type Gauge, type KnownProcess, type Span, type Timeline } from "./timeline.js";

/** What rose inside the processes that have a probe. */
export function runtimeCandidates(timeline: Timeline, resource: RuntimeResource, focus: Span): Candidate[] {
  const gauges = timeline.gauges.filter(
    ({ metric, label }) => metric === resource.metric && label === (resource.label ?? label),
  );
  return [...new Set(gauges.map(({ process }) => process))].flatMap((process) => {
    const parts = gauges.filter((gauge) => gauge.process === process);
    const rise = searchRise(addUp(timeline, process, parts, resource), resource, timeline, focus);
    if (!rise) return [];
    return {
      ...aboutRise(resource, timeline, rise),
      app: process.app,
      process,
      before: rise.before,
      after: rise.after,
      share: null,
      message: `${resource.title}: ${describeProcess(process)} went ${fromTo(resource.unit, rise)}.`,
      details: insideProcess(timeline, process, resource.name, rise),
      contributors: [],
      score: rise.score,
    };
  });
}

/** A label that is absent while the probe reports is zero. When the probe is silent, or had no request to time, nothing is known. */
function addUp(
  timeline: Timeline,
  process: KnownProcess,
  parts: readonly Gauge[],
  { unit }: RuntimeResource,
): number[] {
  const all = timeline.gauges.filter((gauge) => gauge.process === process);
  const sums = timeline.steps.map((_, index) => {
    const isKnown = (unit === "seconds" ? parts : all).some(({ values }) => values[index] !== undefined);
    return isKnown ? parts.reduce((sum, { values }) => sum + (values[index] ?? 0), 0) : null;
  });
  return fillUnknown(sums);
}

/** Lines that name the function, Erlang process or OTP application that gained most during a rise. */
export function insideProcess(timeline: Timeline, process: KnownProcess, resourceName: string, rise: Rise): string[] {
  return BREAKDOWNS.filter(({ explains }) => explains.includes(resourceName)).flatMap((breakdown) => {
    const [top] = timeline.gauges
      .filter((gauge) => gauge.process.processId === process.processId && gauge.metric === breakdown.metric)
      .map(({ label, values }) => ({ label, ...changeOver(breakdown.shape, values, rise) }))
      .sort((a, b) => gain(b) - gain(a));
    if (!top || gain(top) < breakdown.floor) return [];
    return `Inside it, the ${breakdown.noun} ${top.label} went ${fromTo(breakdown.unit, top)}${breakdown.suffix}.`;
  });
}
