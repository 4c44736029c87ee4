import type { SegmentStore } from "./segment.js";

const PAGE_BYTES = 8192;

/**
 * Keeps segments in pages that are used again. A long-lived buffer that is let go is freed only by a full garbage
 * collection, which V8 puts off for tens of megabytes: more than the whole bound.
 */
export class MemoryStore implements SegmentStore {
  readonly #segments = new Map<string, { pages: Buffer[]; length: number }>();
  #freePages: Buffer[] = [];

  async open(): Promise<string[]> {
    return [...this.#segments.keys()];
  }

  async read(name: string): Promise<Buffer> {
    const segment = this.#segments.get(name);
    return Buffer.concat(segment?.pages ?? [], segment?.length ?? 0);
  }

  async append(name: string, length: number, bytes: Buffer): Promise<void> {
    const pages = this.#segments.get(name)?.pages ?? [];
    for (let copied = 0; copied < bytes.length; ) {
      const index = Math.floor((length + copied) / PAGE_BYTES);
      pages[index] ??= this.#freePages.pop() ?? Buffer.allocUnsafeSlow(PAGE_BYTES);
      copied += bytes.copy(pages[index], (length + copied) % PAGE_BYTES, copied);
    }
    this.#segments.set(name, { pages, length: length + bytes.length });
  }

  replace(name: string, bytes: Buffer): Promise<void> {
    this.#free(name);
    return this.append(name, 0, bytes);
  }

  async rename(from: string, to: string): Promise<void> {
    const segment = this.#segments.get(from);
    this.#segments.delete(from);
    if (segment) this.#segments.set(to, segment);
  }

  async remove(name: string): Promise<void> {
    this.#free(name);
    if (this.#segments.size === 0) this.#freePages = [];
  }

  #free(name: string): void {
    this.#freePages.push(...(this.#segments.get(name)?.pages ?? []));
    this.#segments.delete(name);
  }
}
