import type { StatusCallback } from "./status.js";

/** What is left out comes from the variable named beside it, or else is the default. */
export interface ProbeOptions {
  /** The collector's `--probe-socket`. Without one, the probe does nothing. `PROCTRAIL_PROBE_SOCKET` */
  readonly socket?: string;
  /** Time between reports; 2000. `PROCTRAIL_PROBE_INTERVAL_MS` */
  readonly intervalMs?: number;
  /** A block of the event loop this long raises `long_schedule`; 500. `PROCTRAIL_PROBE_LONG_SCHEDULE_MS` */
  readonly longScheduleMs?: number;
  /** A garbage collection this long raises `long_gc`; 500. `PROCTRAIL_PROBE_LONG_GC_MS` */
  readonly longGcMs?: number;
  /** Rank functions with V8's sampling profiler; off. `PROCTRAIL_PROBE_FUNCTION_TOP` */
  readonly functionTop?: boolean;
  /** Tell on stderr how the connection fares; off. `PROCTRAIL_PROBE_DEBUG` */
  readonly debug?: boolean;
  /** Called for each report. A change of its answer is stored as a `status` event. */
  readonly status?: StatusCallback;
}

export type Settings = Required<Omit<ProbeOptions, "status">> & Pick<ProbeOptions, "status">;

const LONGEST_MS = 3_600_000;

/** A wrong value must not stop the application, so it is reported and the default applies. */
export function resolveOptions(
  options: ProbeOptions,
  environment: NodeJS.ProcessEnv,
  warn: (topic: string, message: string) => void,
): Settings {
  const read = <Value>(
    name: keyof ProbeOptions,
    fallback: Value,
    expected: string,
    parse: (given: unknown) => Value | undefined,
  ): Value => {
    const variable = `PROCTRAIL_PROBE_${name.replace(/[A-Z]/g, "_$&").toUpperCase()}`;
    const given = options[name] ?? environment[variable];
    if (given === undefined || given === "") return fallback;
    const value = parse(given);
    if (value === undefined) warn(name, `Ignoring ${name in options ? name : variable}: it must be ${expected}.`);
    return value ?? fallback;
  };
  const milliseconds = (name: keyof ProbeOptions, fallback: number, least: number): number =>
    read(name, fallback, `a number of milliseconds from ${least} to ${LONGEST_MS}`, (given) =>
      Number(given) >= least && Number(given) <= LONGEST_MS ? Number(given) : undefined,
    );
  const flag = (name: keyof ProbeOptions): boolean =>
    read(name, false, "true or false", (given) => {
      if (/^(1|true|yes|on)$/i.test(String(given))) return true;
      return /^(0|false|no|off)$/i.test(String(given)) ? false : undefined;
    });

  const settings = {
    socket: read("socket", "", "a path", (given) => (typeof given === "string" ? given : undefined)),
    intervalMs: milliseconds("intervalMs", 2000, 100),
    longScheduleMs: milliseconds("longScheduleMs", 500, 100),
    longGcMs: milliseconds("longGcMs", 500, 1),
    functionTop: flag("functionTop"),
    debug: flag("debug"),
    status: options.status,
  };
  const known = Object.keys(settings);
  for (const name of Object.keys(options).filter((given) => !known.includes(given))) {
    warn("unknown", `Ignoring the option ${name}: the options are ${known.join(", ")}.`);
  }
  return settings;
}
