import type { ReportEvent } from "../data.js";
import { element, section, type TableColumn, table } from "./dom.js";
import type { View } from "./view.js";

const MAX_UNFOLDED = 15;

/** The events in view. Among many, routine ones stay folded away so that the alarms can be seen. */
export function eventTable(view: View, events: readonly ReportEvent[], note = ""): HTMLElement {
  const body = element("div");
  let isWhole = false;
  const columns: TableColumn<ReportEvent>[] = [
    { header: "Time", className: "time", cell: ({ timeS }) => view.time(timeS) },
    {
      header: "Kind",
      cell: ({ kind, tone }) =>
        element(
          "span",
          { className: `badge ${tone}` },
          `${kind.replaceAll("_", " ")}${tone === "cleared" ? " cleared" : ""}`,
        ),
    },
    { header: "Process", className: "name", cell: ({ processId }) => view.processLink(processId) },
    { header: "What happened", className: "message", cell: ({ message }) => message },
  ];

  function draw(): void {
    const inView = events.filter(({ timeS }) => timeS >= view.span.fromS && timeS <= view.span.toS);
    const shown = isWhole || inView.length <= MAX_UNFOLDED ? inView : inView.filter(({ tone }) => tone !== "routine");
    const onclick = (): void => {
      isWhole = true;
      draw();
    };
    const folded = inView.length - shown.length;
    body.replaceChildren(
      shown.length > 0
        ? table(columns, shown)
        : element("p", { className: "card empty" }, folded ? "No alarms in this time." : "No events in this time."),
      ...(folded > 0 ? [element("button", { className: "more", onclick }, `Show ${folded} routine events`)] : []),
    );
  }

  view.follow(draw);
  return section("Events", note, body);
}
