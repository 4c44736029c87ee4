import { cleanText } from "../../text/clean.js";

export interface PidCgroup {
  /** Paths by cgroup v1 controller, with the v2 path under the empty name. */
  readonly paths: ReadonlyMap<string, string>;
  /** The path most likely to name a service, container or pod. */
  readonly primaryPath: string | null;
}

/** Reads v1, v2 and hybrid layouts. In a hybrid one, some hierarchies leave every process at the root. */
export function parsePidCgroup(text: string): PidCgroup {
  const paths = new Map<string, string>();
  for (const [, controllers = "", path = ""] of text.matchAll(/^\d+:([^:\n]*):([^\n]*)/gm)) {
    for (const controller of controllers.split(",")) paths.set(controller, path);
  }
  const candidates = ["name=systemd", "", "cpu", "memory", "pids"].flatMap((name) => paths.get(name) ?? []);
  const primaryPath = candidates.find((path) => path !== "/") ?? candidates[0];
  return { paths, primaryPath: primaryPath === undefined ? null : cleanText(primaryPath, 1024) };
}
