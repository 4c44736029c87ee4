import type { OptionGroup } from "../config/option.js";

export const MAINTENANCE_OPTIONS = {
  title: "Maintenance",
  options: {},
} satisfies OptionGroup;
