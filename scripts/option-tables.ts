// Rewrites the option tables of docs/configuration.md from the declarations: make generate
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { OPTION_GROUPS } from "../collector/config/config.js";
import type { Option } from "../collector/config/option.js";

export const MANUAL = new URL("../docs/configuration.md", import.meta.url);
const MARKER = "<!-- The rest of this page is generated: make generate -->";

function row({ name, type, help, defaultDescription }: Option<unknown>): string {
  const flag = type.form === "switch" ? `\`--[no-]${name}\`` : `\`--${name} <${type.placeholder}>\``;
  const cells = [flag, defaultDescription, type.form === "list" ? `${help} May be repeated.` : help];
  return `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
}

export function withOptionTables(manual: string): string {
  const tables = OPTION_GROUPS.map(({ title, options }) =>
    [`### ${title}`, "", "| Option | Default | Meaning |", "|---|---|---|", ...Object.values(options).map(row)].join(
      "\n",
    ),
  );
  return `${manual.split(MARKER)[0]}${[MARKER, ...tables].join("\n\n")}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(MANUAL, withOptionTables(readFileSync(MANUAL, "utf8")));
}
