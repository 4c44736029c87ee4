import { spawnSync } from "node:child_process";

export const isRoot = process.getuid?.() === 0;

const UNSHARE = [
  "unshare",
  ...(isRoot ? [] : ["--map-current-user"]),
  "--pid",
  "--fork",
  "--mount-proc",
  "--kill-child",
];

/** Runs what follows it as pid 1 of a PID namespace of its own. Null where this user may not make one. */
export const IN_PID_NAMESPACE = spawnSync(UNSHARE[0]!, [...UNSHARE.slice(1), "true"]).status === 0 ? UNSHARE : null;
