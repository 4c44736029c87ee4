import { createRequire } from "node:module";
import { ValueError } from "../../config/option.js";
import { parseDurationMs } from "../../config/quantities.js";
import { quote } from "../../config/values.js";
import { DAY_MS } from "../../model/units.js";
import { startOfDay, type WallMs, wallClockAt, type Zone } from "./wall-clock.js";

/** What a typed time says. A time of day alone does not say which day; its neighbours in the command decide. */
export type TimeExpression =
  | { readonly kind: "instant"; readonly instantMs: number }
  | { readonly kind: "relative"; readonly instantMs: number; readonly hasDirection: boolean }
  | { readonly kind: "clock"; readonly timeOfDayMs: number; readonly zone: Zone }
  | { readonly kind: "dated"; readonly dayMs: WallMs; readonly timeOfDayMs: number | null; readonly zone: Zone };

const FORMS = 'Write a time such as 03:12, "10m ago", "yesterday 03:12" or 2026-03-01T03:12:00Z.';
const MAX_LENGTH = 100;
const ZONE = /(?<=[\dm]) ?(?:z|utc|gmt|(?:utc|gmt)?([+-])(\d\d?)(?::?([0-5]\d))?)$/;
const CLOCK = /(?:^|,? at |,? |(?<=\d)t)(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?([ap]m)?| ?([ap]m))$/;
const WEEKDAYS = ["sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"];

/** Throws a `ValueError` for text that is no time, or could be more than one. */
export function parseTimeExpression(typed: string, nowMs: number): TimeExpression {
  const text = typed.trim().toLowerCase().replace(/\s+/g, " ");
  if (/\d ?M\b/.test(typed) && relative(text, nowMs)) {
    throw new ValueError(`${quote(typed)} may mean minutes or months`, "Write m for minutes, or count in days (d).");
  }
  const expression = text.length > MAX_LENGTH ? null : (relative(text, nowMs) ?? epoch(text) ?? calendar(text, nowMs));
  if (expression) return expression;
  if (/(^| )\d\d?[/.-]\d\d?([/.-](\d\d|\d{4})?)?(,? |$)/.test(text) && !/^\d\d?\.\d\d$/.test(text)) {
    throw new ValueError(`${quote(typed)} may have the day or the month first`, "Write the date as 2026-03-01.");
  }
  if (/\d [a-z]{3,5}$/.test(text) && calendar(text.replace(/ [a-z]+$/, ""), nowMs)) {
    throw new ValueError(
      `${quote(typed)} ends in a name that several time zones may share`,
      "Write UTC or an offset such as +01:00, or set TZ, such as TZ=Europe/Stockholm.",
    );
  }
  throw new ValueError(`${quote(typed)} is not a time`, FORMS);
}

function relative(text: string, nowMs: number): TimeExpression | null {
  if (text === "now") return { kind: "relative", instantMs: nowMs, hasDirection: true };
  const length = text.replace(/^(now ?)?- ?| ?ago$/, "");
  const agoMs = length === "0" ? null : parseDurationMs(length.replace(/^an? /, "1 "));
  if (agoMs === null || agoMs > nowMs) return null;
  return { kind: "relative", instantMs: nowMs - agoMs, hasDirection: length !== text };
}

/** Seconds as `date +%s` prints them, or milliseconds as in Grafana's addresses. */
function epoch(text: string): TimeExpression | null {
  if (/^@?\d{13}$/.test(text)) return { kind: "instant", instantMs: Number(text.replace("@", "")) };
  if (!/^@?\d{10}(\.\d+)?$/.test(text)) return null;
  return { kind: "instant", instantMs: Math.round(Number(text.replace("@", "")) * 1000) };
}

function calendar(whole: string, nowMs: number): TimeExpression | null {
  const spelled = whole
    .replace(/\bnoon\b/, "12:00")
    .replace(/\bmidnight\b/, "00:00")
    .replace(/^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)/, "$1-$2-$3t$4:$5:$6")
    .replace(/^(\d[\d:]*(?: ?[ap]m)?) ([a-z]+day)$/, "$2 $1");
  // The end of a bare date, such as -01, would pass for an offset.
  const zoneMatch = /:|\d ?[ap]m/.test(spelled) ? ZONE.exec(spelled) : null;
  const [, sign, hours = 0, minutes = 0] = zoneMatch ?? [];
  if (Number(hours) > 14) return null;
  const zone = zoneMatch && (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
  const text = spelled.slice(0, zoneMatch?.index);

  const clock = CLOCK.exec(text);
  const timeOfDayMs = clock && timeOfDay(clock);
  if (clock && timeOfDayMs === null) return null;
  const date = text.slice(0, clock?.index);
  if (date === "") return timeOfDayMs === null ? null : { kind: "clock", timeOfDayMs, zone };
  const dayMs = day(date, startOfDay(wallClockAt(nowMs, zone)));
  return dayMs === null ? null : { kind: "dated", dayMs, timeOfDayMs, zone };
}

function timeOfDay([, hour, minute = "0", second = "0", fraction = "", half, bareHalf]: string[]): number | null {
  const meridiem = half ?? bareHalf;
  const typedHour = Number(hour);
  if (Number(minute) > 59 || Number(second) > 59 || typedHour > (meridiem ? 12 : 23)) return null;
  const hours = meridiem ? (typedHour % 12) + (meridiem === "pm" ? 12 : 0) : typedHour;
  return ((hours * 60 + Number(minute)) * 60 + Number(second)) * 1000 + Number(fraction.padEnd(3, "0").slice(0, 3));
}

function day(text: string, todayMs: WallMs): WallMs | null {
  if (text === "today") return todayMs;
  if (text === "yesterday") return todayMs - DAY_MS;
  const weekday = WEEKDAYS.findIndex((name) => [name, name.slice(0, 3)].includes(text.replace(/^last /, "")));
  if (weekday >= 0) {
    const daysAgo = (new Date(todayMs).getUTCDay() - weekday + 7) % 7;
    return todayMs - (daysAgo || (text.startsWith("last ") ? 7 : 0)) * DAY_MS;
  }
  const iso = /^(\d{4})[-/](\d\d?)[-/](\d\d?)$/.exec(text);
  return iso ? validDay(Number(iso[1]), Number(iso[2]), Number(iso[3])) : dayWithMonthName(text, todayMs);
}

/** Such as `Mar 1`, from syslog, or `Sun, 1 March 2026`. Without a year it is the most recent one. */
function dayWithMonthName(text: string, todayMs: WallMs): WallMs | null {
  if (!/jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec/.test(text)) return null;
  // Loading it takes longer than most queries, so the usual forms do without.
  const chrono: typeof import("chrono-node/en") = createRequire(import.meta.url)("chrono-node/en");
  const date = text.replace(/^(sun|mon|tue|wed|thu|fri|sat)[a-z]*,? /, "");
  const [found] = chrono.strict.parse(date, new Date(todayMs));
  if (found?.text !== date || found.end || !found.start.isCertain("day") || found.start.isCertain("hour")) return null;
  const inYear = (year: number): WallMs | null =>
    validDay(year, Number(found.start.get("month")), Number(found.start.get("day")));
  if (found.start.isCertain("year")) return /\d{4}/.test(date) ? inYear(Number(found.start.get("year"))) : null;
  const year = new Date(todayMs).getUTCFullYear();
  return [inYear(year), inYear(year - 1)].find((dayMs) => dayMs !== null && dayMs <= todayMs) ?? null;
}

function validDay(year: number, month: number, dayOfMonth: number): WallMs | null {
  const date = new Date(Date.UTC(year, month - 1, dayOfMonth));
  return year >= 1970 && date.getUTCMonth() === month - 1 && date.getUTCDate() === dayOfMonth ? date.getTime() : null;
}
