// Reads the names and kinds of the metrics that a collector offers.
import { createSocket } from "node:dgram";
import { once } from "node:events";

/** Such as `proctrail_app_memory_bytes gauge` and `proctrail_app_memory_bytes label app`. */
export async function scrapeMetrics(origin: string): Promise<string[]> {
  const page = await (await fetch(`${origin}/metrics`)).text();
  const kinds = new Map([...page.matchAll(/^# TYPE (\w+) (\w+)/gm)].map(([, name, kind]) => [name, kind]));
  const metrics = [...page.matchAll(/^(\w+)(\{.*\})? /gm)].flatMap(([, name, labels = ""]) => [
    `${name} ${kinds.get(name)}`,
    ...[...labels.matchAll(/(\w+)="(?:[^"\\]|\\.)*"/g)].map(([, label]) => `${name} label ${label}`),
  ]);
  return [...new Set(metrics)];
}

/** Stands in for a DogStatsD agent. `metrics` fills with entries such as `proctrail.host.cpu_cores g`. */
export async function startDogStatsd() {
  const metrics = new Set<string>();
  const socket = createSocket("udp4", (packet) => {
    for (const [, name, kind] of packet.toString().matchAll(/^([\w.]+):[^|]+\|(\w+)/gm)) metrics.add(`${name} ${kind}`);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  return { address: `127.0.0.1:${socket.address().port}`, metrics, close: () => void socket.close() };
}
