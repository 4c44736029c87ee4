import { type OptionGroup, optional } from "../config/option.js";
import { orOff, path } from "../config/values.js";

export const PROBE_OPTIONS = {
  title: "Probes",
  options: {
    probeSocket: optional({
      name: "probe-socket",
      type: orOff(path()),
      help: "The Unix socket to which probes report.",
    }),
  },
} satisfies OptionGroup;
