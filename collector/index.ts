// What the sink and check modules of users are written against.

export type { CheckAnswer, CheckFunction } from "./checks/check.js";
export { NotDeliveredError, RejectedTicksError, type Sink } from "./delivery/sink.js";
export type { AppSample } from "./model/series/app.js";
export type { CollectorSample } from "./model/series/collector.js";
export type { HostSample } from "./model/series/host.js";
export type { ProcessSample } from "./model/series/process.js";
export type { BeamProcessSample, RuntimeSample } from "./model/series/runtime.js";
export type { ThreadSample, WaitChannelSample } from "./model/series/thread.js";
export type { Origin, ProcessInfo, Tick, TickEvent } from "./model/tick.js";
export type { SinkContext } from "./sinks/module.js";
