import { nearestSpelling } from "./spelling.js";

const PREFIX = "PROCTRAIL_";

// Kubernetes adds these for every Service whose name starts with `proctrail`.
const SERVICE_LINK = /_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT(_\d+_(TCP|UDP|SCTP)(_\w+)?)?)$/;
const READ_ELSEWHERE = /^PROCTRAIL_(PROBE|GRAFANA|TEST|BENCH)_/;

interface StrayVariable {
  readonly name: string;
  readonly nearest: string | null;
}

/** The `PROCTRAIL_*` variables that nothing reads. They earn a warning and no more: the environment is shared. */
export function strayVariables(environment: NodeJS.ProcessEnv, known: readonly string[]): StrayVariable[] {
  const suffixes = known.map((name) => name.slice(PREFIX.length));
  return Object.keys(environment)
    .filter((name) => name.toUpperCase().startsWith(PREFIX) && !known.includes(name) && !SERVICE_LINK.test(name))
    .map((name) => {
      const nearest = nearestSpelling(name.slice(PREFIX.length), suffixes);
      return { name, nearest: nearest === null ? null : PREFIX + nearest };
    })
    .filter(({ name, nearest }) => !READ_ELSEWHERE.test(name) || isSlip(name, nearest));
}

/** Among the variables that others read, only one about as long as an option's is taken for a slip. */
function isSlip(name: string, nearest: string | null): boolean {
  return nearest === "PROCTRAIL_PROBE_SOCKET" && Math.abs(name.length - nearest.length) <= 2;
}
