import { createConnection } from "node:net";
import type { QueryResult } from "pg";
import { formatDuration } from "../../text/format.js";
import type { DriverClient } from "./driver.js";
import { classify, DatabaseError, type FailureKind } from "./errors.js";
import { describeServer, type Server, socketPath } from "./target.js";

const CANCEL_REQUEST_CODE = 80_877_102;
const CLOSE_WAIT_MS = 1000;
/** After these the next call connects anew, which also finds a primary that has moved. */
const ENDS_LINK: readonly FailureKind[] = ["unreachable", "timeout", "read_only"];

export type Peer = Pick<Link, "server" | "tlsProtocol">;

/** One session with one server. Once broken it stays broken. */
export class Link {
  readonly server: Server;
  readonly #client: DriverClient;
  #broken = false;

  constructor(client: DriverClient, server: Server) {
    this.#client = client;
    this.server = server;
    // Without a listener, an error on an idle connection would end the process.
    client.on("error", () => this.destroy());
  }

  get broken(): boolean {
    return this.#broken;
  }

  /** Such as `TLSv1.3`, or null on a plain connection. */
  get tlsProtocol(): string | null {
    const stream: { getProtocol?(): string | null; destroyed: boolean } = this.#client.connection.stream;
    return stream.getProtocol?.() ?? null;
  }

  query<Row>(sql: string, values: readonly unknown[] | undefined, deadlineMs: number): Promise<Row[]> {
    return new Promise((resolve, reject) => {
      if (this.#broken) return reject(this.#lost(new DatabaseError("unreachable", "it was closed")));
      const timer = setTimeout(() => {
        const message = `Postgres at ${describeServer(this.server)} gave no answer in ${formatDuration(deadlineMs / 1000)}`;
        reject(new DatabaseError("timeout", message, { inDoubt: true }));
        this.abort();
      }, deadlineMs);
      this.#client.query(sql, values as unknown[], (error: Error | null, result: QueryResult | QueryResult[]) => {
        clearTimeout(timer);
        if (!error) return resolve((Array.isArray(result) ? result.at(-1) : result)?.rows ?? []);
        const failure = classify(error, true);
        if (ENDS_LINK.includes(failure.kind)) this.destroy();
        reject(failure.kind === "unreachable" ? this.#lost(failure) : failure);
      });
    });
  }

  /**
   * Gives up a running statement. A server that waits for a lock does not notice a closed socket, so without the
   * request to cancel, each retry would leave one more session behind until the server had none left.
   */
  abort(): void {
    if (this.#broken) return;
    this.destroy();
    const { processID, secretKey } = this.#client;
    const request = Buffer.alloc(16);
    for (const [index, word] of [request.length, CANCEL_REQUEST_CODE, processID, secretKey].entries()) {
      request.writeInt32BE(word ?? 0, index * 4);
    }
    const { host, address = host, port } = this.server;
    const path = socketPath({ host: address, port });
    const socket = createConnection(path ? { path } : { host: address, port }).unref();
    const drop = () => socket.destroy();
    socket.on("error", drop).setTimeout(CLOSE_WAIT_MS, drop).resume().write(request);
  }

  destroy(): void {
    this.#broken = true;
    this.#client.connection.stream.destroy();
  }

  /** Says goodbye, so that the server logs no complaint, but does not wait long for one that is frozen. */
  async close(): Promise<void> {
    if (this.#broken) return;
    this.#broken = true;
    const timer = setTimeout(() => this.destroy(), CLOSE_WAIT_MS);
    await this.#client.end();
    clearTimeout(timer);
  }

  #lost({ message, code, inDoubt }: DatabaseError): DatabaseError {
    const text = `Lost the connection to Postgres at ${describeServer(this.server)}: ${message}`;
    return new DatabaseError("unreachable", text, { code, inDoubt });
  }
}
