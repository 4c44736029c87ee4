// Archives the data directory of an embedded server that was shut down cleanly.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const SEGMENT_BYTES = 16 * 2 ** 20;
const PAGE_BYTES = 8192;
/** Places in global/pg_control. */
const CONTROL = { state: 16, checkpoint: 32 };
const SHUT_DOWN = 1;

/** After a clean shutdown, Postgres reads only the last checkpoint and the first page of its segment. */
function stripWal(cluster: string): void {
  const control = readFileSync(join(cluster, "global/pg_control"));
  if (control.readUInt32LE(CONTROL.state) !== SHUT_DOWN) throw new Error("Postgres was not shut down cleanly");
  const checkpoint = Number(control.readBigUInt64LE(CONTROL.checkpoint));
  const wal = join(cluster, "pg_wal");
  for (const name of readdirSync(wal).filter((entry) => /^[\dA-F]{24}$/.test(entry))) {
    const start =
      Number.parseInt(name.slice(8, 16), 16) * 2 ** 32 + Number.parseInt(name.slice(16), 16) * SEGMENT_BYTES;
    // The record may run over into the next page, and so into the next segment.
    const page = checkpoint - (checkpoint % PAGE_BYTES) - start;
    if (page < -PAGE_BYTES || page >= SEGMENT_BYTES) {
      rmSync(join(wal, name));
      continue;
    }
    const segment = readFileSync(join(wal, name));
    segment.fill(0, PAGE_BYTES, Math.max(page, PAGE_BYTES)).fill(0, Math.min(page + 2 * PAGE_BYTES, SEGMENT_BYTES));
    writeFileSync(join(wal, name), segment);
  }
}

/** A tar archive of `postgres/`, without the WAL that is no longer needed. Nothing else is changed. */
export function archiveEmbedded(dataDirectory: string): Buffer {
  const copy = `${dataDirectory}-copy`;
  execFileSync("cp", ["-a", dataDirectory, copy]);
  stripWal(join(copy, "postgres/cluster"));
  // The four databases have nearly the same catalogs. Side by side, they compress to little more than one.
  const entries = readdirSync(join(copy, "postgres"), { recursive: true, encoding: "utf8" });
  const order = (path: string) => path.replace(/^cluster\/base\/(\d+)\/(.+)/, "~$2/$1");
  const paths = [
    "postgres",
    ...entries.sort((a, b) => (order(a) < order(b) ? -1 : 1)).map((path) => `postgres/${path}`),
  ];
  const flags = ["--owner=0", "--group=0", "--numeric-owner", "--no-recursion", "--files-from=-"];
  return execFileSync("tar", ["-cf", "-", ...flags], { cwd: copy, input: paths.join("\n"), maxBuffer: 2 ** 30 });
}
