import type { OptionGroup } from "../config/option.js";

export const MONITOR_OPTIONS = {
  title: "Monitors",
  options: {},
} satisfies OptionGroup;
