import type { NumericUnit } from "../../model/units.js";
import { formatMeasure } from "../../query/measures.js";
import type { NumericColumn } from "../../query/rows.js";
import type { Column } from "../output/table.js";

export function measureColumn<Row>(
  header: string,
  name: NumericColumn<Row>,
  unit: NumericUnit,
  dropOrder?: number,
): Column<Row> {
  return { header, align: "right", cell: (row) => formatMeasure(unit, row[name] as number | null), dropOrder };
}
