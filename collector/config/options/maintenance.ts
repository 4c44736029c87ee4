import { type OptionGroup, option } from "../option.js";
import { parseSchedule } from "../schedule.js";
import { orOff, refine, text } from "../values.js";

const DEFAULT_SCHEDULE = "1-51/10 * * * *";

const schedule = refine(text("cron"), (expression) => {
  // Checking loads node-cron, which every command would otherwise pay for.
  if (expression !== DEFAULT_SCHEDULE) parseSchedule(expression);
  return expression;
});

export const MAINTENANCE_OPTIONS = {
  title: "Maintenance",
  options: {
    maintenanceSchedule: option({
      name: "maintenance-schedule",
      type: orOff(schedule),
      default: DEFAULT_SCHEDULE,
      help: "When to pack and expire history, in UTC. `off` leaves it to other collectors or `proctrail maintain`.",
    }),
  },
} satisfies OptionGroup;
