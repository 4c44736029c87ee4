import type { DeviceBytes } from "../reading.js";

export interface NetDev {
  readonly interfaces: DeviceBytes;
  /** Received and sent on all interfaces, loopback included. */
  readonly allBytes: number;
}

// Loopback, bridges, bonds, VLANs, tunnels and the host ends of container links repeat another interface's bytes.
const REPEATING =
  /^(?:lo$|veth|docker|br[-\d]|virbr|vnet|cni|cali|cilium|lxc|flannel|vxlan|genev|tunl?\d|wg\d|ifb|bond|team|kube-|podman|eni[\da-f]{11})|\.\d+$/;

export function parseNetDev(text: string): NetDev {
  const interfaces = new Map<string, [number, number]>();
  let allBytes = 0;
  for (const match of text.matchAll(/\n *([^\s:]+): *(\d+)(?: +\d+){7} +(\d+)/g)) {
    const bytes: [number, number] = [Number(match[2]), Number(match[3])];
    allBytes += bytes[0] + bytes[1];
    if (!REPEATING.test(match[1] as string)) interfaces.set(match[1] as string, bytes);
  }
  return { interfaces, allBytes };
}
