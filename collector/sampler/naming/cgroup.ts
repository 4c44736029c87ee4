/** What a cgroup path says about the processes in it. */
export interface CgroupNames {
  /** The systemd service, without `.service` and without a template's instance. */
  readonly service: string | null;
  readonly containerId: string | null;
  readonly podUid: string | null;
}

const POD = /pod([\da-f]{8}(?:[-_][\da-f]{4}){3}[-_][\da-f]{12}|[\da-f]{32})/;
// Docker, containerd, CRI-O and Podman use 64 digits, and ECS 32 and a number. conmon only watches a container.
const CONTAINER = /(?<!conmon)[-/:]([\da-f]{64}|[\da-f]{32}-\d{8,10})(?=\.scope|\/|$)/g;

export function cgroupNames(path: string): CgroupNames {
  const container = [...path.matchAll(CONTAINER)].at(-1);
  // A service above a container is its runtime, and `user@` is the manager of a whole login.
  const unit = path
    .slice(container?.index ?? 0)
    .split("/")
    .findLast((part) => /\.(?:service|scope)$/.test(part));
  const service =
    unit?.endsWith(".service") && !unit.startsWith("user@") ? unit.replace(/(?:@.*)?\.service$/, "") : null;
  return {
    service: service?.replaceAll("\\x2d", "-") || null,
    containerId: container?.[1] ?? null,
    podUid: POD.exec(path)?.[1]?.replaceAll("_", "-") ?? null,
  };
}
