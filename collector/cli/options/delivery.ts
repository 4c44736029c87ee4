import { type OptionGroup, option, optional } from "../config/option.js";
import { size } from "../config/quantities.js";
import { orOff, text } from "../config/values.js";

export const DELIVERY_OPTIONS = {
  title: "Delivery",
  options: {
    bufferBytes: option({
      name: "buffer-size",
      type: size(),
      default: "16MB",
      help: "Memory for samples that wait for the database.",
    }),
    spoolBytes: option({
      name: "spool-size",
      type: size(),
      default: "256MB",
      help: "Disk for samples that wait for the database. `0` turns the spool off.",
    }),
    listen: optional({
      name: "listen",
      type: orOff(text("[address:]port")),
      help: "Serves `/healthz`, `/readyz` and `/metrics`. A bare port means loopback.",
    }),
  },
} satisfies OptionGroup;
