import type { ChunkStore } from "./chunk.js";

const PAGE_BYTES = 8192;

/**
 * Keeps chunks in pages that are used again. A long-lived buffer that is let go is freed only by a full garbage
 * collection, which V8 puts off for tens of megabytes: more than the whole bound.
 */
export class MemoryStore implements ChunkStore {
  readonly #chunks = new Map<string, { pages: Buffer[]; length: number }>();
  #freePages: Buffer[] = [];

  async open(): Promise<string[]> {
    return [...this.#chunks.keys()];
  }

  async read(name: string): Promise<Buffer> {
    const chunk = this.#chunks.get(name);
    return Buffer.concat(chunk?.pages ?? [], chunk?.length ?? 0);
  }

  async append(name: string, length: number, bytes: Buffer): Promise<void> {
    const pages = this.#chunks.get(name)?.pages ?? [];
    for (let copied = 0; copied < bytes.length; ) {
      const index = Math.floor((length + copied) / PAGE_BYTES);
      pages[index] ??= this.#freePages.pop() ?? Buffer.allocUnsafeSlow(PAGE_BYTES);
      copied += bytes.copy(pages[index], (length + copied) % PAGE_BYTES, copied);
    }
    this.#chunks.set(name, { pages, length: length + bytes.length });
  }

  replace(name: string, bytes: Buffer): Promise<void> {
    this.#free(name);
    return this.append(name, 0, bytes);
  }

  async rename(from: string, to: string): Promise<void> {
    const chunk = this.#chunks.get(from);
    this.#chunks.delete(from);
    if (chunk) this.#chunks.set(to, chunk);
  }

  async remove(name: string): Promise<void> {
    this.#free(name);
    if (this.#chunks.size === 0) this.#freePages = [];
  }

  #free(name: string): void {
    this.#freePages.push(...(this.#chunks.get(name)?.pages ?? []));
    this.#chunks.delete(name);
  }
}
