// An HTTP server that misbehaves on request. It prints its port, and knows nothing of the probe.
import { createServer } from "node:http";

function grindForMs(durationMs) {
  let sum = 0;
  for (const end = performance.now() + durationMs; performance.now() < end; ) sum += Math.sqrt(sum + 1);
  return sum;
}

const STORED_ORDERS = JSON.stringify(
  Array.from({ length: 50 }, (_, id) => ({ id, status: "paid", items: [{ sku: `sku-${id}`, count: 2, cents: 995 }] })),
);

/** A small JSON endpoint: it waits a turn as for a database, parses the rows, and answers with their totals. */
async function listOrders(request, response) {
  const query = new URL(request.url, "http://localhost").searchParams;
  await new Promise(setImmediate);
  const orders = JSON.parse(STORED_ORDERS)
    .slice(0, Number(query.get("limit")))
    .map(({ id, status, items }) => ({
      id,
      status,
      cents: items.reduce((sum, { count, cents }) => sum + count * cents, 0),
    }));
  servedCount++;
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify({ customer: query.get("customer"), orders }));
}

let servedCount = 0;
const server = createServer((request, response) => {
  if (request.url === "/") {
    servedCount++;
    response.end("hello\n");
    return;
  }
  const [, action, argument] = request.url.split("/");
  if (action.startsWith("orders")) listOrders(request, response);
  else if (action === "block") response.end(String(grindForMs(Number(argument))));
  else if (action === "slow") setTimeout(() => response.end(), Number(argument));
  else if (action === "memory") {
    globalThis.gc();
    response.end(JSON.stringify(process.memoryUsage()));
  } else if (action === "cpu") response.end(JSON.stringify({ servedCount, ...process.cpuUsage() }));
  else response.writeHead(404).end();
});
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
