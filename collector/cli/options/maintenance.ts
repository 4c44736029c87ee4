import { type OptionGroup, option } from "../config/option.js";
import { orOff, text } from "../config/values.js";

export const MAINTENANCE_OPTIONS = {
  title: "Maintenance",
  options: {
    maintenanceSchedule: option({
      name: "maintenance-schedule",
      type: orOff(text("cron")),
      default: "1-51/10 * * * *",
      help: "When to pack and expire history, in UTC. `off` leaves it to other collectors or `proctrail maintain`.",
    }),
  },
} satisfies OptionGroup;
