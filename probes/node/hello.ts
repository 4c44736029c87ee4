import { readFileSync, readlinkSync } from "node:fs";
import type { HelloLine } from "../../collector/probe-server/protocol.js";
import { startTicksOf } from "../../collector/probe-server/start-ticks.js";

/** What the collector needs to find this process from any PID namespace. */
export function makeHello(): HelloLine {
  let hello: HelloLine = { type: "hello", version: 1, runtime: "node", pid: process.pid };
  try {
    hello = { ...hello, start_ticks: startTicksOf(readFileSync("/proc/self/stat", "latin1")) };
    hello = { ...hello, pid_namespace: readlinkSync("/proc/self/ns/pid") };
  } catch {
    // Only Linux has /proc, and elsewhere the pid is enough.
  }
  return hello;
}
