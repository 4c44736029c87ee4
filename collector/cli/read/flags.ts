import { option, optional } from "../../config/option.js";
import { integer } from "../../config/quantities.js";
import { toggle } from "../../config/values.js";

const TABLE_ROWS = 20;

export const JSON_FLAG = {
  json: option({
    name: "json",
    type: toggle(),
    help: "Print an array of objects named like the view columns, in base units.",
  }),
};

export const LIMIT_FLAG = {
  limit: optional({
    name: "limit",
    short: "n",
    type: integer({ min: 1, max: 100_000 }),
    unset: `${TABLE_ROWS}, and all with --json`,
    help: "The most rows to show.",
  }),
};

export function rowLimit({ limit, json }: { readonly limit: number | null; readonly json: boolean }): number | null {
  return limit ?? (json ? null : TABLE_ROWS);
}
