import { createHash, randomBytes } from "node:crypto";
import { access, type FileHandle, open, readdir, realpath, rm } from "node:fs/promises";
import { createServer, type Server } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode, ProctrailError } from "../../model/errors.js";
import { makeDirectories } from "../../os/files.js";
import { isListening } from "../../os/unix-socket.js";

// The lock is a listening Unix socket in the directory. The kernel closes it when its process dies, and anyone who
// sees the file can ask whether it is open: no pid is involved, so neither pid reuse nor a PID namespace matters.
// Each claimant listens under a name of its own and then looks for others. Of two that overlap, at least one sees the
// other, which taking over a shared name from a dead holder could not guarantee.

const MAX_SOCKET_PATH_BYTES = 100;
const ATTEMPTS = 6;

export class DirectoryInUseError extends ProctrailError {
  constructor(directory: string) {
    super(
      `Another collector is using the data directory ${directory}`,
      "Stop that one first, or give this one a --data-dir and a --host of its own.",
    );
  }
}

export interface DirectoryLock {
  release(): Promise<void>;
}

function listen(path: string): Promise<Server> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy());
    server.on("error", reject).listen(path, () => resolve(server.unref()));
  });
}

function close(server: Server): Promise<void> {
  return new Promise((resolve) => server.close(() => resolve()));
}

async function claim(directory: string): Promise<Server | null> {
  const ownName = randomBytes(6).toString("hex");
  const server = await listen(join(directory, ownName));
  try {
    let isAlone = true;
    for (const name of await readdir(directory)) {
      if (name === ownName) continue;
      if (await isListening(join(directory, name))) isAlone = false;
      else await rm(join(directory, name), { force: true, recursive: true });
    }
    // Another collector that looked between our bind and our listen has removed our socket as stale.
    const isVisible = await access(join(directory, ownName)).then(
      () => true,
      () => false,
    );
    if (isAlone && isVisible) return server;
  } catch (error) {
    await close(server);
    throw error;
  }
  await close(server);
  return null;
}

async function lockByPipe(dataDir: string): Promise<DirectoryLock> {
  const digest = createHash("sha256").update((await realpath(dataDir)).toLowerCase());
  const server = await listen(`\\\\.\\pipe\\proctrail-${digest.digest("hex")}`).catch((error) => {
    throw errorCode(error) === "EADDRINUSE" ? new DirectoryInUseError(dataDir) : error;
  });
  return { release: () => close(server) };
}

/** Throws `DirectoryInUseError` when a live collector on this machine holds the directory, after a few tries. */
export async function lockDirectory(dataDir: string, onContention?: () => void): Promise<DirectoryLock> {
  let directory = join(dataDir, "lock");
  await makeDirectories(directory, 0o700);
  if (process.platform === "win32") return lockByPipe(dataDir);
  let handle: FileHandle | null = null;
  if (Buffer.byteLength(directory) + 13 > MAX_SOCKET_PATH_BYTES) {
    if (process.platform !== "linux") throw new Error("its path is too long for the socket that locks it");
    handle = await open(directory, "r");
    directory = `/proc/self/fd/${handle.fd}`;
  }
  try {
    for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
      const server = await claim(directory);
      if (server) return { release: () => close(server).then(() => handle?.close()) };
      onContention?.();
      // Two that start together both step back, and a killed holder takes a moment to die.
      await sleep(Math.random() * 40 * attempt);
    }
    throw new DirectoryInUseError(dataDir);
  } catch (error) {
    await handle?.close();
    throw error;
  }
}
