import type { EventRow } from "../../query/events.js";
import { cleanText } from "../../text/clean.js";
import { bold, outputWidth, wrap } from "../output/terminal.js";
import { formatTime } from "../time/wall-clock.js";

const MIN_MESSAGE_WIDTH = 50;

/** Messages are wrapped and never cut, since their ends often matter most. */
export function renderEvents(events: readonly EventRow[]): string {
  const kinds = events.map(({ kind, detail }) => cleanText(detail.phase === "cleared" ? `${kind} cleared` : kind, 60));
  const kindWidth = kinds.reduce((widest, kind) => Math.max(widest, kind.length), 4);
  const prefix = (time: string, kind: string): string => `${time.padEnd(19)}  ${kind.padEnd(kindWidth)}  `;
  const prefixWidth = prefix("", "").length;
  const isBeside = outputWidth() - prefixWidth >= MIN_MESSAGE_WIDTH;
  const indent = " ".repeat(isBeside ? prefixWidth : 4);
  const lines = events.map(({ ts, message }, index) => {
    const text = wrap(cleanText(message, 4000), "", outputWidth() - indent.length).replaceAll("\n", `\n${indent}`);
    const start = prefix(formatTime(ts), kinds[index] ?? "");
    return isBeside ? start + text : `${start.trimEnd()}\n${indent}${text}`;
  });
  return [bold(`${prefix("TIME", "KIND")}${isBeside ? "MESSAGE" : ""}`.trimEnd()), ...lines].join("\n");
}
