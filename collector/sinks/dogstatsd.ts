import { createSocket, type Socket } from "node:dgram";
import { lookup } from "node:dns/promises";
import type { Sink } from "../delivery/sink.js";
import type { Row } from "../model/fields.js";
import { columnName, type Series } from "../model/fields.js";
import { APP_SERIES } from "../model/series/app.js";
import { COLLECTOR_SERIES } from "../model/series/collector.js";
import { HOST_SERIES } from "../model/series/host.js";
import type { Tick, TickEvent } from "../model/tick.js";

/** Fits an Ethernet frame with room for a tunnel's headers. */
const MAX_PACKET_BYTES = 1432;
const MAX_TAG_LENGTH = 200;
const MAX_EVENT_LENGTH = 250;
const RESOLVE_EVERY_MS = 60_000;

function lineMaker(prefix: string, series: Series): (row: Row, tags: string) => string[] {
  const metrics = Object.entries(series.fields)
    .filter(([, { merge, unit }]) => merge !== "peak" && unit !== "text")
    .map(([field, { merge }]) => ({
      field,
      name: `proctrail.${prefix}.${columnName(field)}`,
      type: merge === "sum" ? "c" : "g",
    }));
  return (row, tags) =>
    metrics
      .filter(({ field }) => row[field] !== null)
      .map(({ field, name, type }) => `${name}:${row[field]}|${type}|#${tags}`);
}

const hostLines = lineMaker("host", HOST_SERIES);
const collectorLines = lineMaker("collector", COLLECTOR_SERIES);
const appLines = lineMaker("app", APP_SERIES);

/** The format has no escapes, so whatever could end a tag or a line is replaced, as Datadog itself would. */
function tag(text: string): string {
  return text.slice(0, MAX_TAG_LENGTH).replace(/[^\p{L}\p{N}_\-:./]/gu, "_");
}

function eventLine({ tsMs, kind, message, detail }: TickEvent, tags: string): string {
  const title = `proctrail ${tag(kind)}`;
  const text = message.slice(0, MAX_EVENT_LENGTH).replace(/[\r\n]/g, " ");
  const type = detail.phase === "started" ? "warning" : detail.phase === "cleared" ? "success" : "info";
  const lengths = `${Buffer.byteLength(title)},${Buffer.byteLength(text)}`;
  return `_e{${lengths}}:${title}|${text}|d:${Math.floor(tsMs / 1000)}|t:${type}|#${tags},${tag(`kind:${kind}`)}`;
}

function packetsOf(lines: readonly string[]): string[] {
  const packets: string[] = [];
  let room = 0;
  for (const line of lines) {
    const bytes = Buffer.byteLength(line) + 1;
    if (bytes <= room) packets[packets.length - 1] += `${line}\n`;
    else {
      packets.push(`${line}\n`);
      room = MAX_PACKET_BYTES;
    }
    room -= bytes;
  }
  return packets;
}

/** Sends the host's, the applications' and the collector's figures, and events, to a DogStatsD agent over UDP. */
export class DogStatsdSink implements Sink {
  readonly name = "dogstatsd";
  readonly liveOnly = true;
  readonly #host: string;
  readonly #port: number;
  readonly #tags: readonly string[];
  #target: { socket: Socket; address: string; resolvedMs: number } | null = null;

  constructor(host: string, port: number, tags: readonly string[]) {
    this.#host = host;
    this.#port = port;
    this.#tags = tags.map(tag);
  }

  async write(ticks: readonly Tick[]): Promise<void> {
    const { socket, address } = await this.#resolve();
    for (const tick of ticks) {
      const tags = [tag(`host:${tick.origin.host}`), ...this.#tags].join(",");
      const packets = packetsOf([
        ...hostLines(tick.hostSample, tags),
        ...collectorLines(tick.collectorSample, tags),
        ...tick.appSamples.flatMap((row) => appLines(row, `${tags},${tag(`app:${row.app}`)}`)),
        ...tick.events.map((event) => eventLine(event, tags)),
      ]);
      for (const packet of packets) {
        await new Promise<void>((resolve, reject) => {
          socket.send(packet, this.#port, address, (error) => (error ? reject(error) : resolve()));
        });
      }
    }
  }

  async close(): Promise<void> {
    this.#target?.socket.close();
    this.#target = null;
  }

  /** The agent's address changes when its pod is replaced, and UDP would never tell. */
  async #resolve(): Promise<{ socket: Socket; address: string }> {
    if (this.#target && performance.now() - this.#target.resolvedMs < RESOLVE_EVERY_MS) return this.#target;
    await this.close();
    const found = await lookup(this.#host, { all: true });
    // Agents listen on IPv4 unless told otherwise, and `localhost` often names ::1 first.
    const { address, family } = found.find((each) => each.family === 4) ?? (found[0] as (typeof found)[number]);
    const socket = createSocket(family === 6 ? "udp6" : "udp4").unref();
    await new Promise<void>((resolve, reject) => socket.on("error", reject).bind(resolve));
    this.#target = { socket, address, resolvedMs: performance.now() };
    return this.#target;
  }
}
