import * as common from "@grafana/grafana-foundation-sdk/common";
import type { DynamicConfigValue } from "@grafana/grafana-foundation-sdk/dashboard";
import { PanelBuilder } from "@grafana/grafana-foundation-sdk/timeseries";
import type { Link } from "./links.js";
import { type BreakdownQuery, breakdownSql, type LinesQuery, linesSql } from "./series-sql.js";
import { DATASOURCE, sqlTarget } from "./sql.js";
import { UNITS, type Unit } from "./units.js";

interface GraphOptions {
  readonly title: string;
  readonly description: string;
  readonly unit: Unit;
  readonly stacked?: boolean;
  readonly link?: Link;
  /** Lines that get an axis of their own, with its unit. */
  readonly rightAxis?: Readonly<Record<string, Unit>>;
  /** Shown in place of an empty graph: why there may be nothing. */
  readonly whenEmpty?: string;
}

/** Lines that are read against the others and are no part of their stack. */
interface Guides {
  readonly peaks?: LinesQuery["lines"];
  readonly limits?: LinesQuery["lines"];
}

const UNSTACKED: DynamicConfigValue[] = [
  { id: "custom.stacking", value: { mode: "none", group: "A" } },
  { id: "custom.fillOpacity", value: 0 },
];
const fixedColor = (color: string): DynamicConfigValue => ({
  id: "color",
  value: { mode: "fixed", fixedColor: color },
});
const PEAK_STYLE = [...UNSTACKED, fixedColor("text")];
const LIMIT_STYLE = [
  ...UNSTACKED,
  fixedColor("red"),
  { id: "custom.lineStyle", value: { fill: "dash", dash: [10, 10] } },
];

/** A peak, drawn only where points stand for several samples. Otherwise it would just trace the mean. */
export function peakOver(peak: string, mean: string): string {
  return `CASE WHEN bool_or(${peak} > 1.001 * ${mean}) OVER () THEN ${peak} END`;
}

/** A limit, drawn only once the use comes within half of it. A distant one would flatten the graph. */
export function limitNear(limit: string, use: string): string {
  return `CASE WHEN bool_or(${use} > 0.5 * ${limit}) OVER () THEN ${limit} END`;
}

function emptyGraph({
  title,
  description,
  unit,
  stacked,
  link,
  rightAxis = {},
  whenEmpty,
}: GraphOptions): PanelBuilder {
  const panel = new PanelBuilder()
    .title(title)
    .description(description)
    .datasource(DATASOURCE)
    .unit(UNITS[unit])
    .axisSoftMin(0)
    .lineWidth(1)
    .fillOpacity(stacked ? 55 : 8)
    .spanNulls(false)
    .showPoints(common.VisibilityMode.Auto)
    .pointSize(3)
    .stacking(
      new common.StackingConfigBuilder()
        .group("A")
        .mode(stacked ? common.StackingMode.Normal : common.StackingMode.None),
    )
    .legend(new common.VizLegendOptionsBuilder().showLegend(true).displayMode(common.LegendDisplayMode.List))
    .tooltip(
      new common.VizTooltipOptionsBuilder().mode(common.TooltipDisplayMode.Multi).sort(common.SortOrder.Descending),
    )
    .withOverride({
      matcher: { id: "byValue", options: { reducer: "allIsNull", op: "gte", value: 0 } },
      properties: [{ id: "custom.hideFrom", value: { legend: true, tooltip: true, viz: false } }],
    });
  if (unit === "cores") panel.axisLabel("cores");
  for (const [name, ownUnit] of Object.entries(rightAxis)) {
    panel.overrideByName(name, [
      { id: "unit", value: UNITS[ownUnit] },
      { id: "custom.axisPlacement", value: "right" },
      { id: "custom.axisLabel", value: name },
    ]);
  }
  // Left on the lines themselves, the text would also stand for each null in a tooltip.
  if (whenEmpty) panel.noValue(whenEmpty).overrideByFieldType("number", [{ id: "noValue", value: null }]);
  if (link) panel.overrideByFieldType("number", [{ id: "links", value: [link] }]);
  return panel;
}

function withGuides(panel: PanelBuilder, query: LinesQuery & Guides, refId: string): PanelBuilder {
  const { lines, peaks = {}, limits = {} } = query;
  for (const name of Object.keys(peaks)) panel.overrideByName(name, PEAK_STYLE);
  for (const name of Object.keys(limits)) panel.overrideByName(name, LIMIT_STYLE);
  const sql = linesSql({ ...query, lines: { ...lines, ...peaks, ...limits } });
  return panel.withTarget(sqlTarget(sql, "time_series", refId));
}

/** A graph of a fixed set of lines. */
export function graph(options: GraphOptions & LinesQuery & Guides): PanelBuilder {
  return withGuides(emptyGraph(options), options, "A");
}

/** A graph with a line for each of the leading applications, hosts, functions or the like. */
export function breakdown(
  options: GraphOptions & BreakdownQuery & { readonly seriesLink?: Link; readonly beside?: LinesQuery & Guides },
): PanelBuilder {
  const { seriesLink, beside, stacked } = options;
  const panel = emptyGraph(options)
    .withTarget(sqlTarget(breakdownSql(options, stacked ? "summed" : "dropped"), "time_series"))
    .overrideByQuery("A", [
      { id: "displayName", value: `\${__field.labels.series}` },
      ...(seriesLink ? [{ id: "links", value: [seriesLink] }] : []),
    ]);
  if (!beside) return panel;
  for (const name of Object.keys(beside.lines)) panel.overrideByName(name, [fixedColor("gray")]);
  return withGuides(panel, beside, "B");
}
