import type { Report, Span, Track } from "../data.js";
import { element } from "./dom.js";

export type Values = (number | null)[];

/** The report, and the part of its time that the reader has zoomed to. */
export class View {
  readonly report: Report;
  span: Span;
  readonly #clock: Intl.DateTimeFormat;
  #listeners: (() => void)[] = [];
  #cleanUps: (() => void)[] = [];

  constructor(report: Report) {
    this.report = report;
    this.span = report;
    // Swedish writes dates and times as ISO 8601 does.
    this.#clock = new Intl.DateTimeFormat("sv-SE", {
      timeZone: report.timeZone,
      dateStyle: "short",
      timeStyle: "medium",
    });
  }

  get isZoomed(): boolean {
    return this.span.fromS > this.report.fromS || this.span.toS < this.report.toS;
  }

  zoom({ fromS, toS }: Span): void {
    const span = { fromS: Math.max(fromS, this.report.fromS), toS: Math.min(toS, this.report.toS) };
    if (span.toS - span.fromS < 0.1) return;
    this.span = span;
    for (const listener of this.#listeners) listener();
  }

  /** Calls `draw` now, and after each zoom until the page is left. */
  follow(draw: () => void): void {
    this.#listeners.push(draw);
    draw();
  }

  onLeave(cleanUp: () => void): void {
    this.#cleanUps.push(cleanUp);
  }

  leavePage(): void {
    for (const cleanUp of this.#cleanUps) cleanUp();
    [this.#listeners, this.#cleanUps] = [[], []];
  }

  /** A value for each of the report's times: the sum of the tracks, or null where none has a value. */
  values(...tracks: (Track | undefined)[]): Values {
    const values: Values = this.report.times.map(() => null);
    for (const track of tracks) {
      track?.values.forEach((value, offset) => {
        if (value !== null) values[track.start + offset] = (values[track.start + offset] ?? 0) + value;
      });
    }
    return values;
  }

  /** The indexes of the times in view. */
  visible(): number[] {
    return this.report.times.flatMap((time, index) => (time > this.span.fromS && time <= this.span.toS ? [index] : []));
  }

  /** The mean in view. A rate counts as zero where it has no value, so that the parts add up to the whole. */
  mean(values: Values, isRate: boolean): number | null {
    let [sum, knownS, recordedS] = [0, 0, 0];
    for (const index of this.visible()) {
      const [value = null, seconds] = [values[index], this.report.recordedS[index] ?? 0];
      recordedS += seconds;
      if (value === null) continue;
      sum += value * seconds;
      knownS += seconds;
    }
    return knownS > 0 ? sum / (isRate ? recordedS : knownS) : null;
  }

  peak(values: Values): number | null {
    const known = this.visible().flatMap((index) => values[index] ?? []);
    return known.length > 0 ? Math.max(...known) : null;
  }

  /** Such as `2026-03-01 03:12:00`. */
  dateAndTime(timeS: number): string {
    return this.#clock.format(timeS * 1000);
  }

  /** Without the date when the whole report lies in one day. */
  time(timeS: number): string {
    const text = this.dateAndTime(timeS);
    const isOneDay = [this.report.fromS, this.report.toS].every((end) =>
      this.dateAndTime(end).startsWith(text.slice(0, 10)),
    );
    return isOneDay ? text.slice(11) : text;
  }

  /** A link to the process's page, or null when the report does not hold it. */
  processLink(processId: number | null, text?: string): HTMLElement | null {
    const process = this.report.processes.find((candidate) => candidate.processId === processId);
    return process ? element("a", { href: `#process=${processId}` }, text ?? process.name) : null;
  }
}
