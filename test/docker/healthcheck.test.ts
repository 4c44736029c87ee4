import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test } from "vitest";

async function healthCheck(listen: string, ...args: string[]): Promise<number> {
  const env = { PATH: process.env.PATH, PROCTRAIL_LISTEN: listen };
  const [code] = await once(spawn("bash", ["docker/healthcheck.sh", ...args], { env, stdio: "ignore" }), "exit");
  return code;
}

test.each(["", "off", "OFF", "false", "no\r"])("the health check passes while PROCTRAIL_LISTEN is %j", async (off) => {
  expect(await healthCheck(off)).toBe(0);
});

test("the health check asks the port, however it is written", async () => {
  const server = createServer(({ url }, response) => response.writeHead(url === "/healthz" ? 200 : 503).end());
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  for (const listen of [`${port}`, `:${port}`, `127.0.0.1:${port}\r`]) expect(await healthCheck(listen)).toBe(0);
  expect(await healthCheck(`${port}`, "/readyz")).toBe(1);
});
