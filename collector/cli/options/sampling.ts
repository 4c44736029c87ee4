import { type OptionGroup, option } from "../config/option.js";
import { duration, integer } from "../config/quantities.js";
import { choice, list, path, regex } from "../config/values.js";

export const SAMPLING_OPTIONS = {
  title: "Sampling",
  options: {
    intervalMs: option({
      name: "interval",
      type: duration({ min: "100ms", max: "1h" }),
      default: "2s",
      help: "Time between samples, down to `100ms`.",
    }),
    topCount: option({
      name: "top",
      type: integer({ min: 1, max: 1000 }),
      default: "10",
      help: "Processes to record per category. The lists are merged.",
    }),
    pins: option({ name: "pin", type: list(regex()), help: "Processes that are always recorded." }),
    arguments: option({
      name: "arguments",
      type: choice(["none", "scrubbed", "full"]),
      default: "scrubbed",
      help: "How much of each command line is stored.",
    }),
    procRoot: option({
      name: "proc-root",
      type: path("directory"),
      default: "/proc",
      help: "For a host's /proc mounted into a container.",
    }),
  },
} satisfies OptionGroup;
