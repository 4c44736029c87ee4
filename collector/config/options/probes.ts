import { type OptionGroup, option, optional } from "../option.js";
import { choice, orOff, path } from "../values.js";

export const PROBE_OPTIONS = {
  title: "Probes",
  options: {
    probeSocket: optional({
      name: "probe-socket",
      type: orOff(path()),
      help: "The Unix socket to which probes report.",
    }),
    probeSocketAccess: option({
      name: "probe-socket-access",
      type: choice(["everyone", "group", "owner"]),
      default: "everyone",
      help: "Whose processes may report to the probe socket: every user's, those of its group, or only the collector's user's.",
    }),
  },
} satisfies OptionGroup;
