import { chmodSync, lstatSync, mkdirSync, rmSync } from "node:fs";
import { createServer, type Server, type Socket } from "node:net";
import { dirname } from "node:path";
import { errorMessage, ProctrailError, UsageError } from "../model/errors.js";
import { isListening } from "../os/unix-socket.js";
import { LONGEST_SOCKET_PATH_BYTES } from "./protocol.js";

/** Listens on a Unix socket, in place of one that a dead collector left, but never of anything else. */
export async function listenOnSocket(path: string, mode: number, accept: (socket: Socket) => void): Promise<Server> {
  const bytes = Buffer.byteLength(path);
  if (bytes > LONGEST_SOCKET_PATH_BYTES) {
    throw new UsageError(
      `The probe socket's path has ${bytes} bytes, and this system allows ${LONGEST_SOCKET_PATH_BYTES}: ${path}`,
      "Give --probe-socket a shorter path, such as /run/proctrail/probe.sock.",
    );
  }
  const server = createServer(accept);
  try {
    makeEnterableDirectory(dirname(path));
    await removeStaleSocket(path);
    await new Promise<void>((resolve, reject) => server.once("error", reject).listen({ path }, resolve));
    chmodSync(path, mode);
    return server;
  } catch (error) {
    server.close();
    if (error instanceof ProctrailError) throw error;
    throw new ProctrailError(
      `Cannot listen for probes on ${path}: ${errorMessage(error)}`,
      "Give --probe-socket a path in a directory to which the collector's user may write.",
      { cause: error },
    );
  }
}

/** Applications run as other users, whom a strict umask would lock out. A directory that exists is left as it is. */
function makeEnterableDirectory(directory: string): void {
  if (lstatSync(directory, { throwIfNoEntry: false })) return;
  makeEnterableDirectory(dirname(directory));
  mkdirSync(directory);
  chmodSync(directory, 0o755);
}

async function removeStaleSocket(path: string): Promise<void> {
  const file = lstatSync(path, { throwIfNoEntry: false });
  if (!file) return;
  if (!file.isSocket()) {
    throw new ProctrailError(
      `${path} exists and is not a socket.`,
      "Give --probe-socket the path of the socket to create, such as /run/proctrail/probe.sock.",
    );
  }
  if (await isListening(path)) {
    throw new ProctrailError(
      `Another program, perhaps another collector, listens on ${path}.`,
      "Stop it, or give --probe-socket another path.",
    );
  }
  rmSync(path, { force: true });
}
