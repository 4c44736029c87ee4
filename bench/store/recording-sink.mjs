// A sink for `proctrail run --sink` that appends each tick to a file in the working directory.
import { appendFile } from "node:fs/promises";

export default () => ({
  name: "recording",
  write: (ticks) => appendFile("ticks.ndjson", ticks.map((tick) => `${JSON.stringify(tick)}\n`).join("")),
});
