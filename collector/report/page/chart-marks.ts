import type Plot from "uplot";
import type { ReportEvent, Span } from "../data.js";
import type { View } from "./view.js";

/** Shades the gaps, and marks where each finding began and when each alarm was raised. */
export function drawMarks(plot: Plot, { report }: View, events: readonly ReportEvent[]): void {
  const { ctx: pen, bbox } = plot;
  const unit = devicePixelRatio;
  const x = (timeS: number): number => plot.valToPos(timeS, "x", true);
  const isInside = (timeS: number): boolean => x(timeS) >= bbox.left && x(timeS) <= bbox.left + bbox.width;
  pen.save();
  pen.font = `600 ${10 * unit}px Inter, system-ui, sans-serif`;
  pen.textAlign = "center";
  pen.textBaseline = "middle";

  const shade = ({ fromS, toS }: Span): void => {
    const [left, right] = [Math.max(x(fromS), bbox.left), Math.min(x(toS), bbox.left + bbox.width)];
    if (right <= left) return;
    pen.fillStyle = "#64748b22";
    pen.fillRect(left, bbox.top, right - left, bbox.height);
    pen.fillStyle = "#5b6675";
    if (right - left > 64 * unit) pen.fillText("no samples", (left + right) / 2, bbox.top + bbox.height / 2);
  };
  report.gaps.forEach(shade);

  pen.fillStyle = "#c62f3e";
  for (const { timeS } of events.filter(({ tone, timeS }) => tone === "alarm" && isInside(timeS))) {
    const bottom = bbox.top + bbox.height;
    pen.beginPath();
    pen.moveTo(x(timeS), bottom);
    pen.lineTo(x(timeS) - 4 * unit, bottom + 7 * unit);
    pen.lineTo(x(timeS) + 4 * unit, bottom + 7 * unit);
    pen.fill();
  }

  // Findings that began together get their numbers side by side.
  let freeFrom = Number.NEGATIVE_INFINITY;
  const onsets = report.findings.map(({ fromS }, index) => ({ fromS, number: index + 1 }));
  for (const { fromS, number } of onsets.filter(({ fromS }) => isInside(fromS)).sort((a, b) => a.fromS - b.fromS)) {
    const centre = Math.max(x(fromS), freeFrom);
    freeFrom = centre + 16 * unit;
    pen.fillStyle = "#1c243070";
    for (let y = bbox.top; y < bbox.top + bbox.height; y += 6 * unit)
      pen.fillRect(Math.round(x(fromS)), y, unit, 3 * unit);
    pen.fillStyle = "#1c2430";
    pen.beginPath();
    pen.arc(centre, bbox.top - 9 * unit, 7.5 * unit, 0, 2 * Math.PI);
    pen.fill();
    pen.fillStyle = "#fff";
    pen.fillText(String(number), centre, bbox.top - 8.5 * unit);
  }
  pen.restore();
}
