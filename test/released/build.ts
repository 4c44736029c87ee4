// Builds a release from git. Nothing here needs vitest.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";

const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));
const MODULES = join(REPOSITORY, "node_modules");
const CACHE = join(MODULES, ".cache/proctrail-releases");
const FIRST_RELEASE = "a496aad276082374aaeba218641af46495a3ffc1";

/** The full hash, or undefined where the clone does not have that commit. */
export function resolveCommit(commit: string): string | undefined {
  const git = spawnSync("git", ["rev-parse", "--verify", "--quiet", `${commit}^{commit}`], { cwd: REPOSITORY });
  return git.status === 0 ? git.stdout.toString().trim() : undefined;
}

/** For `context.skip(lacksRelease, "this clone lacks the released commit")`: true in a shallow clone or a tarball. */
export const lacksRelease = resolveCommit(FIRST_RELEASE) === undefined;

/** The directory of a release, built by its own script against this checkout's dependencies. Do not change it. */
export function buildRelease(commit = FIRST_RELEASE): string {
  const hash = resolveCommit(commit);
  if (!hash) throw new Error(`Commit ${commit} is not in this clone. Run \`git fetch --unshallow\`.`);
  const directory = join(CACHE, hash);
  if (existsSync(directory)) return directory;

  mkdirSync(CACHE, { recursive: true });
  // Each caller builds apart and then renames, so nobody sees half a build, and a killed one leaves no lock.
  const scratch = mkdtempSync(`${directory}.`);
  try {
    const [archive, tree] = [join(scratch, "source.tar"), join(scratch, "tree")];
    mkdirSync(tree);
    execFileSync("git", ["archive", `--output=${archive}`, hash], { cwd: REPOSITORY });
    execFileSync("tar", ["-xf", archive, "-C", tree]);
    symlinkSync(MODULES, join(tree, "node_modules"));
    const build = spawnSync("npm", ["run", "--silent", "build"], { cwd: tree, encoding: "utf8" });
    if (build.status !== 0) throw new Error(`Cannot build ${commit}: ${build.error ?? build.stdout + build.stderr}`);
    // A relative link still works after the checkout has moved.
    rmSync(join(tree, "node_modules"));
    symlinkSync(relative(directory, MODULES), join(tree, "node_modules"));
    try {
      renameSync(tree, directory);
    } catch (error) {
      if (!existsSync(directory)) throw error;
    }
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  return directory;
}
