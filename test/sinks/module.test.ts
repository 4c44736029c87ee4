import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { NotDeliveredError, RejectedTicksError } from "../../collector/delivery/sink.js";
import { loadModuleSink } from "../../collector/sinks/module.js";
import { recordingLogger } from "../delivery/doubles.js";
import { stage } from "../delivery/witnessed-collector.js";
import { makeTick } from "../support/ticks.js";
import { scratchDirectory } from "../support/workloads.js";

function load(source: string) {
  const path = join(scratchDirectory(), "mine.mjs");
  writeFileSync(path, source);
  return loadModuleSink(path, { host: "h", logger: recordingLogger().logger });
}

test("a module gets every tick, also those from before it worked and from before a restart", async (context) => {
  const { collector, directory, dataDir } = stage(context);
  const [module, gate, output] = ["archive.cjs", "gate", "output"].map((name) => join(directory, name)) as [
    string,
    string,
    string,
  ];
  writeFileSync(
    module,
    `const fs = require("fs");
     setInterval(() => {}, 1000);
     module.exports = { write(ticks) {
       fs.accessSync(${JSON.stringify(gate)});
       for (const tick of ticks) fs.appendFileSync(${JSON.stringify(output)}, tick.tsMs + "\\n");
     } };`,
  );
  const record = async () => {
    const running = collector(`postgres:///none?host=${dataDir}`, ["--sink", module]);
    await running.takes(4);
    expect((await running.stop()).code).toBe(0);
    return running.taken().map((tick) => tick.tsMs);
  };
  const first = await record();
  expect(existsSync(output)).toBe(false);
  writeFileSync(gate, "");
  const second = await record();
  expect(readFileSync(output, "utf8").trim().split("\n").map(Number).sort()).toEqual([...first, ...second]);
});

test("a module cannot change the ticks of other sinks, or name a directory outside the spool", async () => {
  const sink = await load(
    `export default async ({ host }) => ({ name: "../" + host, write([tick]) { tick.events.push(1); } });`,
  );
  const tick = makeTick();
  await sink.write([tick]);
  expect([sink.name, tick.events]).toEqual(["_._h", []]);
});

test("a module's errors are understood by name, and a call that hangs fails", async () => {
  const sink = await load(`class RejectedTicksError extends Error {}
    export default {
      write() { throw new RejectedTicksError("bad"); },
      connect() { throw Object.assign(new Error("down"), { name: "NotDeliveredError" }); },
      close: () => new Promise(() => {}),
    };`);
  await expect(sink.write([])).rejects.toBeInstanceOf(RejectedTicksError);
  await expect(sink.connect!()).rejects.toBeInstanceOf(NotDeliveredError);
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await Promise.all([
    expect(sink.close!()).rejects.toThrow("no answer within 30s"),
    vi.advanceTimersByTimeAsync(30_000),
  ]);
});

test.each([
  ["export const write = () => {};", "has no write method"],
  ["export default () => { throw new Error('no token'); };", "no token"],
  ["export default {", "Cannot load the sink"],
])("the module `%s` is refused as wrong usage", async (source, message) => {
  await expect(load(source)).rejects.toMatchObject({ name: "UsageError", message: expect.stringContaining(message) });
});
