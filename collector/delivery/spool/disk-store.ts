import { constants } from "node:fs";
import { chmod, type FileHandle, open, readdir, readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { errorCode } from "../../model/errors.js";
import { makeDirectories } from "../../os/files.js";
import type { SegmentStore } from "./segment.js";

const UNFINISHED = "unfinished";
const WRITE_FLAGS = constants.O_WRONLY | constants.O_CREAT | (constants.O_NOFOLLOW ?? 0);

/** Keeps segments as files in a directory that only its user can enter: ticks hold command lines. */
export class DiskStore implements SegmentStore {
  readonly #directory: string;
  readonly #ensureLock: () => Promise<void>;

  /** `ensureLock` rejects unless this collector is alone in the directory. */
  constructor(directory: string, ensureLock: () => Promise<void>) {
    this.#directory = directory;
    this.#ensureLock = ensureLock;
  }

  async open(): Promise<string[]> {
    await this.#ensureLock();
    await this.#makeDirectory();
    await chmod(this.#directory, 0o700);
    const names = await readdir(this.#directory);
    for (const name of names) if (name.endsWith(`.${UNFINISHED}`)) await this.remove(name);
    return names.filter((name) => !name.endsWith(`.${UNFINISHED}`));
  }

  async read(name: string): Promise<Buffer> {
    try {
      return await readFile(join(this.#directory, name));
    } catch (error) {
      if (errorCode(error) === "ENOENT") return Buffer.alloc(0);
      throw error;
    }
  }

  // Not synced: what is written survives the process, and a struggling disk is spared a flush per tick.
  async append(name: string, length: number, bytes: Buffer): Promise<void> {
    const file = await this.#openForWriting(name);
    try {
      await writeAll(file, bytes, length);
    } catch (error) {
      await file.truncate(length).catch(() => {});
      throw error;
    } finally {
      await file.close();
    }
  }

  async replace(name: string, bytes: Buffer): Promise<void> {
    const unfinished = `${name}.${UNFINISHED}`;
    try {
      const file = await this.#openForWriting(unfinished, constants.O_TRUNC);
      try {
        await writeAll(file, bytes, 0);
        await file.datasync();
      } finally {
        await file.close();
      }
      await rename(join(this.#directory, unfinished), join(this.#directory, name));
    } catch (error) {
      await this.remove(unfinished).catch(() => {});
      throw error;
    }
    await this.#syncDirectory();
  }

  async rename(from: string, to: string): Promise<void> {
    try {
      await rename(join(this.#directory, from), join(this.#directory, to));
    } catch (error) {
      if (errorCode(error) !== "ENOENT") throw error;
    }
    await this.#syncDirectory();
  }

  remove(name: string): Promise<void> {
    return rm(join(this.#directory, name), { force: true });
  }

  async #makeDirectory(): Promise<void> {
    await makeDirectories(this.#directory, 0o700);
  }

  async #openForWriting(name: string, flags = 0): Promise<FileHandle> {
    const openFile = () => open(join(this.#directory, name), WRITE_FLAGS | flags, 0o600);
    try {
      return await openFile();
    } catch (error) {
      // Someone who needs disk space may have removed the directory.
      if (errorCode(error) !== "ENOENT") throw error;
      await this.#makeDirectory();
      return openFile();
    }
  }

  /** Makes a rename survive a power cut. It has happened either way, and not every system can sync a directory. */
  async #syncDirectory(): Promise<void> {
    const directory = await open(this.#directory, "r").catch(() => null);
    await directory?.sync().catch(() => {});
    await directory?.close();
  }
}

async function writeAll(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let written = 0; written < bytes.length; ) {
    written += (await file.write(bytes, written, bytes.length - written, position + written)).bytesWritten;
  }
}
