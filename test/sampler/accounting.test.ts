import fc from "fast-check";
import { expect, test } from "vitest";
import { processReading as reading, sampling } from "./readings.js";

/** A kernel in miniature: processes fork, use CPU, exit, are adopted and are reaped. */
class Kernel {
  processes = [{ id: 1, parent: 0, cpu: 5, childCpu: 0, reaped: 0, isZombie: false, isSubreaper: true }];
  used = 0;
  private lastId = 1;

  act(action: string, pick: number, amount: number) {
    const living = this.processes.filter((each) => !each.isZombie);
    const process = living[pick % living.length]!;
    if (action === "fork") {
      this.processes.push({
        id: ++this.lastId,
        parent: process.id,
        cpu: 0,
        childCpu: 0,
        reaped: 0,
        isZombie: false,
        isSubreaper: amount > 80,
      });
    } else if (action === "run") {
      process.cpu += amount / 100;
      this.used += amount / 100;
    } else if (action === "exit" && process.id !== 1) {
      process.isZombie = true;
      let adopter = this.find(process.parent);
      while (!adopter.isSubreaper) adopter = this.find(adopter.parent);
      for (const child of this.processes) if (child.parent === process.id) child.parent = adopter.id;
    } else if (action === "reap") {
      for (const zombie of this.processes.filter((each) => each.isZombie && each.parent === process.id)) {
        process.childCpu += zombie.cpu + zombie.childCpu;
        process.reaped++;
        this.processes.splice(this.processes.indexOf(zombie), 1);
      }
    }
  }

  readings() {
    return this.processes.map(({ id, parent, cpu, childCpu, reaped, isZombie }) =>
      reading(id, {
        parentPid: parent,
        cpuSeconds: cpu,
        childCpuSeconds: childCpu,
        childFaults: reaped,
        state: isZombie ? "Z" : "S",
        ageS: 0.5,
      }),
    );
  }

  private find(id: number) {
    return this.processes.find((each) => each.id === id)!;
  }
}

test("however processes fork, exit and are reaped, every CPU second is counted once", () => {
  const step = fc.tuple(
    fc.constantFrom("fork", "fork", "run", "run", "exit", "reap", "reap"),
    fc.nat(),
    fc.integer({ min: 1, max: 99 }),
  );
  fc.assert(
    fc.property(
      fc.array(fc.array(step, { maxLength: 40, size: "max" }), { minLength: 2, maxLength: 8 }),
      ([past, ...intervals]) => {
        const kernel = new Kernel();
        for (const action of past!) kernel.act(...action);
        const usedBefore = kernel.used;
        const next = sampling(kernel.readings());
        let counted = 0;
        for (const actions of intervals) {
          const before = kernel.processes.map(({ id }) => id);
          for (const action of actions) kernel.act(...action);
          counted += next(kernel.readings(), {
            gone: before.filter((id) => !kernel.processes.some((each) => each.id === id)),
          }).appCores;
          expect(counted).toBeCloseTo(kernel.used - usedBefore, 2);
        }
      },
    ),
    { seed: 3, numRuns: 1000 },
  );
});

test("a child that is reaped a moment after its parent was read is still counted once", () => {
  const next = sampling([reading(1), reading(2, { cpuSeconds: 10, writeBytes: 500 })]);
  expect(next([], { gone: [2] }).appCores).toBe(0);
  const { app } = next([reading(1, { childCpuSeconds: 10.25, childFaults: 1, writeBytes: 600 })]);
  expect(app("p1")).toMatchObject({ cpuCores: 0.25, childCpuCores: 0.25, writeBytesPerS: 100 });
});

test("a child that nobody reaps takes nothing from its parent", () => {
  const next = sampling([reading(1), reading(2, { cpuSeconds: 10, writeBytes: 500 })]);
  expect(next([reading(1, { writeBytes: 100 })], { gone: [2] }).app("p1")?.writeBytesPerS).toBe(100);
  next();
  expect(next([reading(1, { writeBytes: 100, childCpuSeconds: 1, childFaults: 1 })]).appCores).toBe(1);
});

test("a process that has only now become visible brings no past with it", () => {
  const next = sampling([reading(1)]);
  const { appCores, started } = next([reading(2, { cpuSeconds: 500, ageS: 900 })]);
  expect([appCores, started]).toEqual([0, []]);
});

test("a child caught in its first instants counts with its parent, and on its own afterwards", () => {
  const next = sampling([reading(1, { name: "loop" })]);
  expect(next([reading(2, { name: "awk", ageS: 0.02, cpuSeconds: 0.02 })]).tick.appSamples).toMatchObject([
    { app: "loop", cpuCores: 0.02 },
  ]);
  expect(next().app("awk")?.processCount).toBe(1);
});

test("applications and the unattributed rest add up to the host, with `other` beyond the cap", () => {
  const cpuSeconds = (user: number) => ({ user, nice: 0, system: 0, irq: 0, iowait: 9, steal: 9 });
  fc.assert(
    fc.property(
      fc.array(fc.double({ min: 0, max: 1, noNaN: true }), { minLength: 1, maxLength: 30 }),
      fc.nat(20),
      (uses, busy) => {
        const next = sampling(
          uses.map((_, index) => reading(index + 1)),
          { maxApps: 5 },
        );
        next([], { host: { cpuSeconds: cpuSeconds(0) } });
        const { tick, appCores } = next(
          uses.map((use, index) => reading(index + 1, { cpuSeconds: use })),
          { host: { cpuSeconds: cpuSeconds(busy) } },
        );
        expect(tick.appSamples.length).toBe(Math.min(5, uses.length));
        expect(tick.appSamples.reduce((total, row) => total + row.processCount!, 0)).toBe(uses.length);
        expect(appCores).toBeCloseTo(
          uses.reduce((a, b) => a + b),
          3,
        );
        expect(tick.hostSample.unattributedCpuCores).toBeGreaterThanOrEqual(0);
        expect(appCores + tick.hostSample.unattributedCpuCores!).toBeCloseTo(tick.hostSample.cpuCores!, 8);
      },
    ),
    { seed: 4 },
  );
});

test("CPU too small for one row is carried into later ones", () => {
  const next = sampling([reading(1)]);
  let total = 0;
  for (let second = 1; second <= 100; second++) total += next([reading(1, { cpuSeconds: second * 0.00002 })]).appCores;
  expect(total).toBeCloseTo(0.002, 6);
});

test("an application's shared memory is counted once, and its unreadable I/O is null", () => {
  const backend = { name: "postgres", rssBytes: 1010, shareableBytes: 1000, readBytes: null, writeBytes: null };
  const next = sampling([1, 2, 3].map((pid) => reading(pid, backend)));
  const { app, row } = next();
  expect(app("postgres")).toMatchObject({
    memoryBytes: 1030,
    processCount: 3,
    readBytesPerS: null,
    growthBytesPerS: 0,
  });
  expect(row(1)).toMatchObject({ readBytesPerS: null, cpuCores: 0 });
});

test("a step of the wall clock changes no rate, and a repeated timestamp is moved on", () => {
  const next = sampling([reading(1)]);
  const first = next([reading(1, { cpuSeconds: 0.5 })], { wallMs: 5000 }).tick;
  const second = next([reading(1, { cpuSeconds: 1 })], { wallMs: 5000 }).tick;
  expect([first, second].map((tick) => [tick.tsMs, tick.intervalS, tick.appSamples[0]?.cpuCores])).toEqual([
    [5000, 1, 0.5],
    [5001, 1, 0.5],
  ]);
});

test("TCP bytes read every few ticks are spread, and their total is kept", () => {
  const next = sampling([reading(1, { rssBytes: 1 })]);
  const use = { backlogBytes: 7, backlogConnections: 0, receivedBytes: 1500, sentBytes: 0 };
  const ticks = [
    next([], { sockets: { byProcess: new Map([[1, use]]), sweepCount: 3, hasByteCounts: true } }),
    next(),
    next(),
    next(),
  ];
  expect(ticks.map(({ row }) => [row(1)?.tcpReceivedBytesPerS, row(1)?.backlogBytes])).toEqual([
    [500, 7],
    [500, 7],
    [500, 7],
    [0, 7],
  ]);
});
