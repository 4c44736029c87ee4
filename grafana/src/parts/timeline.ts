import * as common from "@grafana/grafana-foundation-sdk/common";
import { FieldColorBuilder, FieldColorModeId, type ValueMap } from "@grafana/grafana-foundation-sdk/dashboard";
import { PanelBuilder } from "@grafana/grafana-foundation-sdk/statetimeline";
import { DATASOURCE, sqlTarget } from "./sql.js";
import { UNITS } from "./units.js";

interface TimelineOptions {
  readonly title: string;
  readonly description: string;
  readonly sql: string;
  /** `table` gives a band for each text column, and `time_series` one for each label, of numeric codes. */
  readonly format: "table" | "time_series";
  readonly mapping?: ValueMap;
}

/** Bands of states over time. */
export function timeline({ title, description, sql, format, mapping }: TimelineOptions): PanelBuilder {
  const panel = new PanelBuilder()
    .title(title)
    .description(description)
    .datasource(DATASOURCE)
    .withTarget(sqlTarget(sql, format))
    .unit(UNITS.text)
    .colorScheme(new FieldColorBuilder().mode(FieldColorModeId.PaletteClassic))
    .mappings(mapping ? [mapping] : [])
    .mergeValues(true)
    .showValue(common.VisibilityMode.Auto)
    .fillOpacity(70)
    .lineWidth(1)
    .legend(new common.VizLegendOptionsBuilder().showLegend(false))
    .tooltip(new common.VizTooltipOptionsBuilder().mode(common.TooltipDisplayMode.Single));
  return format === "time_series" ? panel.displayName(`\${__field.labels.series}`) : panel;
}
