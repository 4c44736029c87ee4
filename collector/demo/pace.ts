import { setTimeout as sleep } from "node:timers/promises";
import type { Total } from "./shapes.js";

const SLICE_MS = 50;
/** After a suspend or a step of the clock, no more than this much time is made up for. */
const CATCH_UP_S = 1;

export interface Resource {
  /** How much has been used so far, measured and not assumed, so that the shape holds on any machine. */
  used(): number;
  /** Uses some more of it. */
  use(): void | Promise<void>;
}

/** Uses a resource so that its consumption follows `total`, for as long as the process lives. */
export async function follow(total: Total, resource: Resource): Promise<never> {
  let target = resource.used();
  let previousS = Date.now() / 1000;
  for (;;) {
    await sleep(SLICE_MS);
    const nowS = Date.now() / 1000;
    target += Math.max(0, total(nowS) - total(Math.max(previousS, nowS - CATCH_UP_S)));
    previousS = nowS;
    // Waking costs CPU even while a shape is off. That must not be held against the time when it is on.
    if (total(nowS + SLICE_MS / 1000) - total(nowS) === 0) target = Math.max(target, resource.used());
    while (resource.used() < target) await resource.use();
  }
}
