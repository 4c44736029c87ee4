// Writes the dashboards and alert rules: make generate
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { generatedFiles } from "./src/files.js";

const files = generatedFiles();
const dashboards = new URL("dashboards/", import.meta.url);
rmSync(dashboards, { recursive: true, force: true });
mkdirSync(dashboards);
for (const [path, text] of files) writeFileSync(new URL(path, import.meta.url), text);
console.log(`Wrote ${files.size} files.`);
