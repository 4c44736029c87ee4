// What a release is asked about its history. No question depends on the time at which it is asked.
import pg from "pg";
import type { CommandAnswer } from "../../test/released/fixtures.js";
import { type History, SPOOLING_HOST, STEADY_HOST } from "./history.js";
import { AWKWARD_NAME, AWKWARD_TEXT } from "./workloads.js";

const RANKINGS = ["cpu", "memory", "growth", "io", "backlog", "fds"];
const BEAM_RANKINGS = ["cpu", "memory", "growth", "backlog"];
const DAY_S = 86_400;

type Argument = string | number | null;

function call(name: string, ...values: Argument[]): string {
  const literals = values.map((value) =>
    typeof value === "string" ? pg.escapeLiteral(value).trim() : (value ?? "NULL"),
  );
  return `${name}(${literals.join(", ")})`;
}

/** `series` maps each series to the `process_id` to ask about, or to undefined where it has none. */
export function functionCalls({ at }: History, series: Map<string, number | undefined>): string[] {
  // Packed, in a merged tick, unpacked, and the latest. Then windows with edges in ticks, and in rollups.
  const periods: [host: Argument, from: Argument, to: Argument][] = [
    [STEADY_HOST, null, at(15)],
    [SPOOLING_HOST, null, at(12)],
    [null, null, at(56)],
    [STEADY_HOST, null, null],
    [STEADY_HOST, at(25), at(60)],
    [null, at(-2 * DAY_S), at(DAY_S)],
  ];
  const ranges: [host: Argument, from: string, to: string, ...step: number[]][] = [
    [STEADY_HOST, at(36), at(46), 0],
    [STEADY_HOST, at(-1800), at(1800)],
    [SPOOLING_HOST, at(0), at(70), 30],
    [null, at(-DAY_S), at(DAY_S)],
    [STEADY_HOST, at(-7 * DAY_S), at(DAY_S)],
  ];
  const window = [STEADY_HOST, at(0), at(70)] as const;
  return [
    ...[...series].flatMap(([name, id]) => {
      const all = id === undefined ? [] : [null];
      return [
        ...ranges.map(([host, ...rest]) => call(`${name}_series`, host, ...all, ...rest)),
        ...periods.map(([host, ...rest]) => call(`${name}_summary`, host, ...all, ...rest)),
        ...(id === undefined ? [] : [call(`${name}_series`, STEADY_HOST, id, at(0), at(70), 20)]),
        ...(id === undefined ? [] : [call(`${name}_summary`, STEADY_HOST, id, at(0), at(70))]),
      ];
    }),
    ...["top_processes", "top_apps"].flatMap((name) => [
      ...periods.map((period) => call(name, ...period)),
      ...RANKINGS.map((ranking) => call(name, ...window, ranking, 5)),
    ]),
    call("top_processes", ...window, "memory", 20, "demo-leak"),
    ...periods.map(([host, ...rest]) => call("top_beam_processes", host, null, ...rest)),
    ...BEAM_RANKINGS.map((ranking) =>
      call("top_beam_processes", STEADY_HOST, series.get("beam_process") ?? null, at(0), at(70), ranking, 3),
    ),
    call("fleet_overview", at(0), at(35)),
    call("fleet_overview", at(-DAY_S), null),
    ...ranges.map((range) => call("series_step", ...range)),
    ...[encodeURIComponent(AWKWARD_TEXT), "100%", "%FF"].map((text) => call("pct_decode", text)),
  ];
}

export function commandLines({ at, nodePid, beamPid }: History): Omit<CommandAnswer, "json">[] {
  const host = ["--host", STEADY_HOST];
  const window = [...host, "--from", at(0), "--to", at(70)];
  const values = [
    ["hosts"],
    ["top", ...host],
    ["top", "--host", SPOOLING_HOST, "--at", at(12), "--by", "memory", "-n", "5"],
    ["top", ...window, "--by", "io", "--app", "demo-disk"],
    ["apps", ...host, "--at", at(56)],
    ["apps", ...window, "--by", "growth"],
    ["history", AWKWARD_NAME, ...window],
    ["history", "demo-leak", ...window, "--app", "--step", "10s"],
    ["history", `${nodePid}`, ...window, "--runtime", "--step", "30s"],
    ["history", `${beamPid}`, ...window, "--erlang", "orders"],
    ["threads", `${beamPid}`, ...window],
    ["threads", `${nodePid}`, ...window, "--wait-channels"],
    ["events", ...window],
    ["events", "--host", SPOOLING_HOST, "--at", at(30), "--kind", "data_shed", "--kind", "status"],
    ["functions", ...window],
    ["erlang", ...window, "--by", "backlog", "--stacks"],
    // In a packed tick: an hour later, a process counts as ended at its last sighting, which lags until packing.
    ["erlang", `${beamPid}`, ...host, "--at", at(15), "--apps"],
  ];
  const shapes = [
    ["explain", ...host, "--at", at(58)],
    ["report", ...window, "--output", "report.html"],
  ];
  return [
    ...values.map((args) => ({ args, promise: "values" as const })),
    ...shapes.map((args) => ({ args, promise: "shape" as const })),
  ];
}
