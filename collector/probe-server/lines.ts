const NEWLINE = 0x0a;
const EMPTY = Buffer.alloc(0);

/** Cuts a stream of bytes into lines, and never holds more than one line's limit. */
export class LineSplitter {
  readonly #maxBytes: number;
  // One growing buffer, since a list of chunks would cost a hundred bytes for each byte of a sender that trickles.
  #partial = EMPTY;
  #partialBytes = 0;
  #isSkipping = false;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get hasPartialLine(): boolean {
    return this.#partialBytes > 0;
  }

  /** The lines that this chunk completes. Null stands for a line that has just gone past the limit. */
  push(chunk: Buffer): (string | null)[] {
    const lines: (string | null)[] = [];
    for (let start = 0; start < chunk.length; ) {
      const newline = chunk.indexOf(NEWLINE, start);
      const end = newline < 0 ? chunk.length : newline;
      if (!this.#isSkipping && this.#partialBytes + end - start > this.#maxBytes) {
        this.#forget();
        this.#isSkipping = true;
        lines.push(null);
      }
      if (this.#isSkipping) this.#isSkipping = newline < 0;
      else if (newline < 0) this.#keep(chunk.subarray(start));
      else if (this.#partialBytes === 0) lines.push(chunk.toString("utf8", start, end));
      else {
        this.#keep(chunk.subarray(start, end));
        lines.push(this.#partial.toString("utf8", 0, this.#partialBytes));
        this.#forget();
      }
      start = end + 1;
    }
    return lines;
  }

  #keep(bytes: Buffer): void {
    const total = this.#partialBytes + bytes.length;
    if (total > this.#partial.length) {
      const larger = Buffer.allocUnsafe(Math.min(total * 2, this.#maxBytes));
      this.#partial.copy(larger, 0, 0, this.#partialBytes);
      this.#partial = larger;
    }
    bytes.copy(this.#partial, this.#partialBytes);
    this.#partialBytes = total;
  }

  #forget(): void {
    this.#partial = EMPTY;
    this.#partialBytes = 0;
  }
}
