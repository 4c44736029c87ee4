import { readFileSync } from "node:fs";
import { brotliDecompressSync } from "node:zlib";
import type { Tick } from "../../collector/model/tick.js";
import { makeTick } from "./ticks.js";

export const RECORDING_FILE = new URL("../fixtures/recording.json.br", import.meta.url);

/** Ten minutes that the real collector took of about 40 busy processes in 25 applications. See bench/store/record.ts. */
export function loadRecording(): Tick[] {
  return JSON.parse(brotliDecompressSync(readFileSync(RECORDING_FILE)).toString()).map(makeTick);
}
