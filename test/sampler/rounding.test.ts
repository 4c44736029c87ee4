import { expect, test } from "vitest";
import { roundSample } from "../../collector/model/units.js";

test.each([
  ["perS", 7 / 2.003, 3.5],
  ["perS", 1 / 60, 0.02],
  ["perS", 123_456, 123_000],
  ["bytesPerS", -1_234_567, -1_230_000],
  ["cores", 0.123_456, 0.1235],
  ["cores", -0.000_001, 0],
  ["measure", 123_456_789, 123_456_789],
  ["measure", 0.000_123_456_78, 0.000_123_457],
  ["bytes", Number.NaN, null],
] as const)("%s of %d is stored as %d", (unit, value, stored) => expect(roundSample(unit, value)).toBe(stored));
