import { readFileSync, readlinkSync, writeSync } from "node:fs";
import { connect, type Socket } from "node:net";
import {
  type EventLine,
  type HelloLine,
  type ReportLine,
  startClockTicksOf,
} from "../../collector/probe-server/protocol.js";

const QUEUED_EVENTS = 100;

/**
 * The probe's end of the socket. It holds the newest report and the newest events, and tries to connect whenever there
 * is something new to send, so it needs no timer.
 */
export class Link {
  readonly #path: string;
  readonly #hello: HelloLine;
  readonly #debug: (message: string) => void;
  readonly #events: EventLine[] = [];
  #report: ReportLine | null = null;
  #socket: Socket | null = null;
  /** The rest of a line that the kernel took only in part. */
  #unsent: Buffer = Buffer.alloc(0);

  constructor(path: string, hello: HelloLine, debug: (message: string) => void) {
    this.#path = path;
    this.#hello = hello;
    this.#debug = debug;
  }

  send(line: ReportLine | EventLine): void {
    if (line.type === "report") this.#report = line;
    else if (this.#events.push(line) > QUEUED_EVENTS) this.#events.shift();
    if (!this.#socket) this.#connect();
    else if (!this.#socket.connecting) this.#flush(this.#socket);
  }

  close(): void {
    this.#socket?.destroy();
    this.#socket = null;
  }

  #connect(): void {
    const socket = connect({ path: this.#path }, () => {
      this.#debug(`connected to ${this.#path}`);
      this.#unsent = encode(this.#hello);
      this.#flush(socket);
    });
    socket.on("error", (error) => this.#debug(error.message));
    socket.on("close", () => {
      if (this.#socket === socket) this.#socket = null;
    });
    // Whatever the other side sends is thrown away; reading is only how its end is noticed.
    this.#socket = socket.unref().resume();
  }

  /**
   * Writes to the non-blocking descriptor itself. A write that the stream has to queue keeps the process alive, even on
   * an unreferenced socket, so a frozen collector would stop the application from ending.
   */
  #flush(socket: Socket): void {
    const descriptor = (socket as { _handle?: { fd: number } | null })._handle?.fd;
    if (descriptor === undefined) return;
    try {
      for (;;) {
        while (this.#unsent.length > 0) this.#unsent = this.#unsent.subarray(writeSync(descriptor, this.#unsent));
        const line = this.#events[0] ?? this.#report;
        if (!line) return;
        const bytes = encode(line);
        this.#unsent = bytes.subarray(writeSync(descriptor, bytes));
        if (line.type === "event") this.#events.shift();
        else this.#report = null;
      }
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      this.#debug(code === "EAGAIN" ? "the collector is not reading" : message);
      if (code !== "EAGAIN") this.close();
    }
  }
}

/** What the collector needs to find this process from any PID namespace. */
export function makeHello(): HelloLine {
  let hello: HelloLine = { type: "hello", version: 1, runtime: "node", pid: process.pid };
  try {
    hello = { ...hello, start_ticks: startClockTicksOf(readFileSync("/proc/self/stat", "latin1")) };
    hello = { ...hello, pid_namespace: readlinkSync("/proc/self/ns/pid") };
  } catch {
    // Only Linux has /proc, and elsewhere the pid is enough.
  }
  return hello;
}

function encode(line: HelloLine | ReportLine | EventLine): Buffer {
  return Buffer.from(`${JSON.stringify(line)}\n`);
}
