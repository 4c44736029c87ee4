import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";

/** A directory that is removed when the benchmark ends. */
export function benchDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), "proctrail-bench-"));
  process.once("exit", () => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** Stands in for the collector, whose own cost is not the probe's. It keeps the reports, as proof that the probe ran. */
export function receiveReports(path: string): any[] {
  const reports: any[] = [];
  const server = createServer((socket) => {
    createInterface({ input: socket.unref() })
      .on("error", () => {})
      .on("line", (line) => line.includes('"type":"report"') && reports.push(JSON.parse(line)));
  });
  server.listen(path).unref();
  return reports;
}

/** Prints the verdict, and makes the benchmark fail when the target is missed. */
export function judge(target: string, isMet: boolean): void {
  console.log(`${isMet ? "met" : "MISSED"}: ${target}`);
  if (!isMet) process.exitCode = 1;
}
