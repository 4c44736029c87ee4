// Records what a release stores and answers, for the tests in test/released/. It needs root and Erlang, and takes
// up to a quarter of an hour:
//
//   npx tsx scripts/record-release.ts <commit>
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { homedir, hostname } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { buildRelease, resolveCommit } from "../test/released/build.js";
import { FIXTURES } from "../test/released/fixtures.js";

const REPOSITORY = resolve(dirname(fileURLToPath(import.meta.url)), "..");

// Command lines are stored, so the checkout is seen under a neutral path. These mounts end with the namespace.
const ENTER = `
  mount -t tmpfs -o mode=755 tmpfs /srv
  mkdir /srv/checkout
  mount --no-canonicalize --bind . /srv/checkout
  cd /srv/checkout
  hostname recorder
  ip link set lo up
  exec node --import tsx scripts/record-release/record.ts "$@"`;

function fail(message: string): never {
  console.error(message);
  process.exit(2);
}

const commit =
  resolveCommit(process.argv[2] ?? "") ?? fail("Name a commit: npx tsx scripts/record-release.ts <commit>");
const output = join(FIXTURES, commit.slice(0, 7));
if (existsSync(output)) fail(`${output} exists. A release is recorded only once.`);
if (process.getuid?.() !== 0) fail("Run this as root: it makes namespaces, and mounts inside them.");

const paths = [buildRelease(commit), output].map((path) => relative(REPOSITORY, path));
// A name of a few letters would be found in any binary file.
const privateNames = [REPOSITORY, `${homedir()}/`, hostname()].filter((name) => name.length > 4);
const namespaces = ["--pid", "--fork", "--mount-proc", "--kill-child", "--net", "--uts", "--ipc"];
const { status } = spawnSync("unshare", [...namespaces, "sh", "-ec", ENTER, "sh", commit, ...paths], {
  cwd: REPOSITORY,
  env: {
    PATH: process.env.PATH,
    HOME: "/srv",
    LANG: "C.UTF-8",
    TZ: "UTC",
    PRIVATE_NAMES: JSON.stringify(privateNames),
  },
  stdio: "inherit",
});
process.exit(status ?? 1);
