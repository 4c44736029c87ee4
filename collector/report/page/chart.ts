import type Plot from "uplot";
import type { NumericUnit } from "../../model/units.js";
import { formatValue, NOISE_FLOORS } from "../../query/metrics.js";
import type { ReportEvent } from "../data.js";
import { drawMarks } from "./chart-marks.js";
import { element } from "./dom.js";
import type { Values, View } from "./view.js";

declare const uPlot: typeof Plot;

export const PALETTE: readonly string[] = [
  "#3f78c3",
  "#ee8a3c",
  "#48a378",
  "#d95f6c",
  "#8e6fc1",
  "#e0b93c",
  "#4db3c4",
  "#a9744f",
  "#dd8ac0",
  "#8fae3e",
  "#27508a",
  "#a8481f",
  "#1f6b52",
  "#8d2f55",
];

export interface Line {
  readonly label: string;
  readonly values: Values;
  readonly colour?: string;
}

export interface Chart {
  readonly title: string;
  readonly unit: NumericUnit;
  readonly lines: readonly Line[];
  readonly isStacked?: boolean;
  readonly isWide?: boolean;
}

const AXIS = { stroke: "#5b6675", font: "11px Inter, system-ui, sans-serif", ticks: { show: false } };
const GRID = { stroke: "#e8ebef", width: 1 };
const BYTE_STEPS = Array.from({ length: 50 }, (_, power) => 2 ** power);
const WHOLE_STEPS = Array.from({ length: 36 }, (_, index) => ([1, 2, 5][index % 3] ?? 1) * 10 ** Math.floor(index / 3));

/** A grid of charts that zoom and point together. Lines and charts that never leave zero are left out. */
export function charts(view: View, all: readonly Chart[], events: readonly ReportEvent[]): HTMLElement {
  const shown = all
    .map((chart) => ({
      ...chart,
      lines: chart.lines.filter(({ values }, index) =>
        values.some((value) => (chart.isWide && index === 0 ? value !== null : value)),
      ),
    }))
    .filter(({ lines }) => lines.length > 0);
  return element("div", { className: "charts" }, ...shown.map((chart) => figure(view, chart, events)));
}

function figure(view: View, chart: Chart, events: readonly ReportEvent[]): HTMLElement {
  const { title, unit, lines, isWide } = chart;
  const colours = lines.map(({ colour }, index) => colour ?? (PALETTE[index % PALETTE.length] as string));
  const moment = element("span", { className: "quiet" });
  const hidden = new Set<number>();
  const readings = lines.map(() => element("b"));
  const legend = lines.map(({ label }, index) => {
    const swatch = element("i");
    swatch.style.background = colours[index] as string;
    const onclick = (): void => {
      if (!hidden.delete(index)) hidden.add(index);
      button.ariaPressed = String(!hidden.has(index));
      plot.setSeries(lines.length - index, { show: !hidden.has(index) }, false);
      plot.setData(chartData(view, chart, hidden));
    };
    const properties = { className: "plain", title: label, ariaPressed: "true", onclick };
    const button: HTMLElement = element("button", properties, swatch, element("span", {}, label), readings[index]);
    return button;
  });
  const showReadings = (index: number | null | undefined): void => {
    const timeS = view.report.times[index ?? -1];
    moment.textContent = timeS === undefined ? "mean" : view.time(timeS);
    lines.forEach(({ values }, line) => {
      const isRate = unit === "cores" || unit === "bytesPerS";
      const value = timeS === undefined ? view.mean(values, isRate) : values[index ?? -1];
      (readings[line] as HTMLElement).textContent = formatValue(unit, value) ?? "–";
    });
  };

  const area = element("div", {
    className: "plot",
    role: "img",
    ariaLabel: title,
    ondblclick: () => view.zoom(view.report),
  });
  const height = isWide ? 230 : 170;
  const plot = new uPlot(
    {
      width: 400,
      height,
      padding: [20, 26, 0, 0],
      tzDate: (timeS) => uPlot.tzDate(new Date(timeS * 1000), view.report.timeZone),
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        sync: { key: "report", setSeries: false },
        drag: { setScale: false, dist: 4 },
        bind: { dblclick: () => null },
      },
      scales: {
        x: { range: () => [view.span.fromS, view.span.toS] },
        y: {
          range: (_plot, min, max) => [Math.min(0, min ?? 0), Math.max((max ?? 0) * 1.08, NOISE_FLOORS[unit] ?? 1)],
        },
      },
      axes: [timeAxis(view), valueAxis(unit)],
      series: [{}, ...colours.map((colour) => seriesStyle(colour, chart)).toReversed()],
      hooks: {
        draw: [(drawnPlot) => drawMarks(drawnPlot, view, events)],
        setCursor: [({ cursor }) => showReadings(cursor.idx)],
        setSelect: [(selected) => zoomToSelection(selected, view)],
      },
    },
    chartData(view, chart, hidden),
    area,
  );
  const sizes = new ResizeObserver(() => plot.setSize({ width: area.clientWidth, height }));
  sizes.observe(area);
  view.onLeave(() => {
    sizes.disconnect();
    plot.destroy();
  });
  view.follow(() => {
    plot.setScale("x", { min: view.span.fromS, max: view.span.toS });
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    showReadings(null);
  });
  const caption = element("figcaption", {}, element("h3", {}, title), moment);
  return element(
    "figure",
    { className: isWide ? "card wide" : "card" },
    caption,
    area,
    element("div", { className: "legend" }, ...legend),
  );
}

function zoomToSelection(plot: Plot, view: View): void {
  const { left, width } = plot.select;
  // The other charts mirror the selection, but only the one that was dragged in has the event.
  if (width > 0 && plot.cursor.event)
    view.zoom({ fromS: plot.posToVal(left, "x"), toS: plot.posToVal(left + width, "x") });
}

/** Last line first, because a stack is painted as running totals, from the highest down. */
function chartData(view: View, { lines, isStacked }: Chart, hidden: ReadonlySet<number>): Plot.AlignedData {
  let totals: Values = view.report.times.map((_time, index) =>
    lines.some(({ values }) => values[index] !== null) ? 0 : null,
  );
  const drawn = lines.map(({ values }, line) => {
    if (!isStacked || hidden.has(line)) return values;
    totals = totals.map((total, index) => (total === null ? null : total + (values[index] ?? 0)));
    return totals;
  });
  return [[...view.report.times], ...drawn.reverse()];
}

function seriesStyle(colour: string, { isStacked, lines }: Chart): Plot.Series {
  const lonePoints: Plot.Series.Points.Filter = (plot, series) => {
    const values = plot.data[series] as Values;
    const isLone = (index: number): boolean => (values[index - 1] ?? values[index + 1] ?? null) === null;
    return values.flatMap((value, index) => (value !== null && isLone(index) ? [index] : []));
  };
  return {
    stroke: colour,
    width: isStacked ? 0 : 1.5,
    fill: isStacked ? colour : lines.length === 1 ? `${colour}22` : undefined,
    // A sample without neighbours has no line to be part of.
    points: { show: false, filter: lonePoints, size: 5, fill: colour },
  };
}

function timeAxis(view: View): Plot.Axis {
  const label = (timeS: number, stepS: number): string => {
    const text = view.dateAndTime(timeS);
    if (stepS < 60) return text.slice(11);
    return text.endsWith("00:00:00") || stepS >= 86_400 ? text.slice(5, 10) : text.slice(11, 16);
  };
  return {
    ...AXIS,
    grid: { show: false },
    size: 26,
    gap: 9,
    space: 80,
    values: (_plot, times, _axis, _space, stepS) => times.map((timeS) => (timeS % 1 === 0 ? label(timeS, stepS) : "")),
  };
}

function valueAxis(unit: NumericUnit): Plot.Axis {
  const label = (value: number): string =>
    unit === "cores" || value === 0 ? String(value) : String(formatValue(unit, value)).replace(/\.0+(?!\d)/, "");
  return {
    ...AXIS,
    grid: GRID,
    size: 68,
    space: 28,
    ...(unit.startsWith("bytes") ? { incrs: BYTE_STEPS } : unit === "count" ? { incrs: WHOLE_STEPS } : {}),
    values: (_plot, values) => values.map(label),
  };
}
