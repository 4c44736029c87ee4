import type { Tick } from "../../collector/model/tick.js";
import { seededRandom } from "../../test/support/random.js";
import { beamProcessSample, runtimeSample } from "../../test/support/ticks.js";

const OTP_APPS = "kernel,stdlib,cowboy,ranch,shop,mnesia,ssl,logger";

/** Each metric's usual value, and its labels. */
const METRICS: Record<string, Record<string, [number, string?]>> = {
  node: {
    event_loop_busy_share: [0.4],
    event_loop_delay_p50_seconds: [0.001],
    event_loop_delay_p99_seconds: [0.02],
    event_loop_delay_max_seconds: [0.05],
    gc_per_s: [3, "minor,major,incremental"],
    gc_time_share: [0.01, "minor,major,incremental"],
    gc_pause_max_seconds: [0.01],
    heap_used_bytes: [8e7],
    heap_total_bytes: [2e8],
    heap_space_used_bytes: [2e7, "old_space,new_space,code_space,large_object_space"],
    active_handle_count: [20, "TCPSocketWrap,Timeout"],
    http_requests_per_s: [300],
    http_responses_per_s: [100, "2xx,4xx,5xx"],
    http_latency_p50_seconds: [0.004],
    http_latency_p99_seconds: [0.08],
    function_time_share: [0.05, "hash (auth.js:12),render (page.js:40),parse (body.js:7)"],
  },
  beam: {
    process_count: [5000],
    port_count: [30, "tcp_inet,udp_inet"],
    scheduler_busy_share: [0.3, "normal,dirty_cpu,dirty_io"],
    run_queue_count: [2, "normal,dirty_cpu,dirty_io"],
    microstate_share: [0.25, "scheduler/emulator,scheduler/gc,scheduler/port,scheduler/sleep"],
    memory_bytes: [5e7, "processes,binary,ets,code,atom,other"],
    reductions_per_s: [4e6],
    context_switches_per_s: [9000],
    gc_per_s: [700],
    io_bytes_per_s: [1e6, "in,out"],
    app_reductions_per_s: [5e5, OTP_APPS],
    app_memory_bytes: [6e6, OTP_APPS],
    app_process_count: [600, OTP_APPS],
    current_function_share: [0.2, "gen_server:loop/7,prim_inet:recv0/3,timer:sleep/1"],
    initial_call_share: [0.2, "shop_worker:init/1,cowboy_http:init/6"],
  },
};

/** The same ticks, as if two of the processes that are always recorded had a Node and a BEAM probe. */
export function withProbeRows(ticks: readonly Tick[]): Tick[] {
  const random = seededRandom(2);
  const around = (mean: number) => (mean >= 2 ? Math.round(mean * (0.5 + random())) : mean * (0.5 + random()));
  const isSteady = (id: number) => ticks.every((tick) => tick.processSamples.some((row) => row.processId === id));
  const [node, beam] = ticks[0]!.processSamples.map((row) => row.processId).filter(isSteady) as [number, number];
  const apps = OTP_APPS.split(",");
  return ticks.map((tick) => ({
    ...tick,
    runtimeSamples: Object.entries({ node, beam }).flatMap(([runtime, processId]) =>
      Object.entries(METRICS[runtime]!).flatMap(([metric, [mean, labels = ""]]) =>
        labels.split(",").map((label) => runtimeSample({ processId, runtime, metric, label, value: around(mean) })),
      ),
    ),
    beamProcessSamples: Array.from({ length: 25 }, (_, index) =>
      beamProcessSample({
        processId: beam,
        beamPid: `<0.${100 + index}.0>`,
        registeredName: `server_${index}`,
        app: apps[index % apps.length],
        initialCall: "shop_worker:init/1",
        currentFunction: random() < 0.8 ? "gen_server:loop/7" : "shop_worker:handle_call/3",
        stackTrace: "gen_server:loop/7 (gen_server.erl:871)\nproc_lib:init_p_do_apply/3 (proc_lib.erl:240)",
        reductionsPerS: around(1e5 / (index + 1)),
        memoryBytes: around(1e5) * 8,
        growthBytesPerS: around(1e4) - 1e4,
        messageQueueLen: around(3),
        stackBytes: 96,
        heapBytes: 33_480,
        totalHeapBytes: around(5e4) * 8,
      }),
    ),
  }));
}
