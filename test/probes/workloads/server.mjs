// An HTTP server that misbehaves on request. It prints its port, and knows nothing of the probe.
import { createServer } from "node:http";

function grindForMs(durationMs) {
  let sum = 0;
  for (const end = performance.now() + durationMs; performance.now() < end; ) sum += Math.sqrt(sum + 1);
  return sum;
}

let helloCount = 0;
const server = createServer((request, response) => {
  if (request.url === "/") {
    helloCount++;
    response.end("hello\n");
    return;
  }
  const [, action, argument] = request.url.split("/");
  if (action === "block") response.end(String(grindForMs(Number(argument))));
  else if (action === "slow") setTimeout(() => response.end(), Number(argument));
  else if (action === "memory") {
    globalThis.gc();
    response.end(JSON.stringify(process.memoryUsage()));
  } else if (action === "cpu") response.end(JSON.stringify({ helloCount, ...process.cpuUsage() }));
  else response.writeHead(404).end();
});
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
