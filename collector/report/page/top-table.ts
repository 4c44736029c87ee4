import type { NumericUnit } from "../../model/units.js";
import { formatValue, NOISE_FLOORS } from "../../query/metrics.js";
import type { ReportProcess } from "../data.js";
import { element, section, type TableColumn, table } from "./dom.js";
import type { Values, View } from "./view.js";

interface RankColumn {
  readonly header: string;
  readonly unit: NumericUnit;
  /** Added up. */
  readonly names: readonly string[];
  readonly statistic: "mean" | "peak";
}

const RANK_COLUMNS: readonly RankColumn[] = [
  { header: "CPU cores", unit: "cores", names: ["cpu_cores", "child_cpu_cores"], statistic: "mean" },
  { header: "Peak CPU", unit: "cores", names: ["cpu_cores", "child_cpu_cores"], statistic: "peak" },
  { header: "Peak memory", unit: "bytes", names: ["rss_bytes"], statistic: "peak" },
  { header: "Growth", unit: "bytesPerS", names: ["growth_bytes_per_s"], statistic: "mean" },
  { header: "Disk I/O", unit: "bytesPerS", names: ["read_bytes_per_s", "write_bytes_per_s"], statistic: "mean" },
  { header: "Peak backlog", unit: "bytes", names: ["backlog_bytes"], statistic: "peak" },
  { header: "Peak fds", unit: "count", names: ["fd_count"], statistic: "peak" },
];
const FIRST_ROWS = 12;
const TREND = { width: 130, height: 22 };

interface TopRow {
  readonly process: ReportProcess;
  readonly figures: readonly (number | null)[];
}

/** The processes in view, ranked by the column that was clicked last. */
export function topTable(view: View): HTMLElement {
  const { processes, recordedProcessCount } = view.report;
  const body = element("div");
  let [ranked, isWhole] = [0, false];

  const valuesOf = ({ tracks }: ReportProcess, { names, statistic }: RankColumn): Values =>
    view.values(...names.map((name) => (statistic === "peak" && tracks[`peak_${name}`]) || tracks[name]));
  const figureOf = (process: ReportProcess, column: RankColumn): number | null =>
    column.statistic === "peak" ? view.peak(valuesOf(process, column)) : view.mean(valuesOf(process, column), true);
  const button = (text: string, className: string, change: () => void): HTMLElement => {
    const onclick = (): void => {
      change();
      draw();
    };
    return element("button", { className, onclick }, text);
  };

  function draw(): void {
    const rows = processes
      .map((process) => ({ process, figures: RANK_COLUMNS.map((column) => figureOf(process, column)) }))
      .filter(({ figures }) => figures.some((value) => value !== null))
      .sort((a, b) => (b.figures[ranked] ?? -Number.MAX_VALUE) - (a.figures[ranked] ?? -Number.MAX_VALUE));
    const column = RANK_COLUMNS[ranked] as RankColumn;
    const columns: TableColumn<TopRow>[] = [
      { header: "Process", className: "name", cell: ({ process }) => view.processLink(process.processId) },
      { header: "Pid", className: "number", cell: ({ process }) => String(process.pid) },
      { header: "Application", className: "name", cell: ({ process }) => process.app },
      { header: "Trend", cell: ({ process }) => trend(view, valuesOf(process, column), column.unit) },
      ...RANK_COLUMNS.map(({ header, unit }, index) => ({
        header: button(header, "plain", () => {
          ranked = index;
        }),
        className: index === ranked ? "number ranked" : "number",
        cell: ({ figures }: TopRow) => formatValue(unit, figures[index]),
      })),
    ];
    const more = button(`Show all ${rows.length}`, "more", () => {
      isWhole = true;
    });
    const isCut = !isWhole && rows.length > FIRST_ROWS;
    body.replaceChildren(table(columns, isCut ? rows.slice(0, FIRST_ROWS) : rows), ...(isCut ? [more] : []));
  }

  view.follow(draw);
  const part =
    recordedProcessCount > processes.length ? `The ${processes.length} most notable of ${recordedProcessCount}. ` : "";
  return section(
    "Top processes",
    `${part}CPU includes exited children. Click a name for its history, or a heading to rank by it.`,
    body,
  );
}

function trend(view: View, values: Values, unit: NumericUnit): HTMLElement {
  const { width, height } = TREND;
  const canvas = element("canvas", { className: "trend", width: width * 2, height: height * 2 });
  const pen = canvas.getContext("2d");
  if (!pen) return canvas;
  const { fromS, toS } = view.span;
  const top = Math.max(view.peak(values) ?? 0, NOISE_FLOORS[unit] ?? 1);
  const pixelsPerS = canvas.width / (toS - fromS);
  pen.fillStyle = "#3f78c3";
  for (const index of view.visible()) {
    const value = values[index] ?? null;
    if (value === null) continue;
    const right = Math.ceil(((view.report.times[index] ?? 0) - fromS) * pixelsPerS);
    const barWidth = Math.ceil(Math.max(view.report.stepS, view.report.recordedS[index] ?? 0) * pixelsPerS);
    const barHeight = Math.max(2, Math.round((value / top) * canvas.height));
    pen.fillRect(right - barWidth, canvas.height - barHeight, barWidth, barHeight);
  }
  return canvas;
}
