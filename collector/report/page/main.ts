import { formatDuration } from "../../text/format.js";
import type { Report } from "../data.js";
import { element } from "./dom.js";
import { overview } from "./overview.js";
import { processPage } from "./process-page.js";
import { View } from "./view.js";

function masthead(view: View): HTMLElement {
  const { title, host, facts, fromS, toS, timeZone } = view.report;
  const range = `${view.dateAndTime(fromS)} to ${view.time(toS)} ${timeZone}`;
  const parts = [...(title.includes(host) ? [] : [host]), range, formatDuration(Math.round(toS - fromS)), ...facts];
  return element("header", { className: "masthead" }, element("h1", {}, title), element("p", {}, parts.join("  ·  ")));
}

function zoomBar(view: View): HTMLElement {
  const text = element("span");
  const reset = element("button", { onclick: () => view.zoom(view.report) }, "Zoom out");
  const bar = element("aside", { className: "zoom" }, text, reset);
  view.follow(() => {
    bar.hidden = !view.isZoomed;
    text.textContent = `Charts and tables show ${view.time(view.span.fromS)} to ${view.time(view.span.toS)}`;
  });
  return bar;
}

function footer({ report: { stepS, version } }: View): HTMLElement {
  const resolution = stepS === 0 ? "Charts show every sample." : `Charts show means over ${formatDuration(stepS)}.`;
  return element(
    "footer",
    { className: "quiet" },
    `${resolution} One core is one CPU, fully busy. Made by proctrail ${version}.`,
  );
}

function showPage(view: View): void {
  view.leavePage();
  const process = view.report.processes.find(({ processId }) => location.hash === `#process=${processId}`);
  const content = process ? processPage(view, process) : overview(view);
  document
    .getElementById("report")
    ?.replaceChildren(masthead(view), element("main", {}, ...content, footer(view)), zoomBar(view));
}

function start(): void {
  const report: Report = JSON.parse(document.getElementById("data")?.textContent ?? "");
  const view = new View(report);
  addEventListener("hashchange", () => {
    showPage(view);
    if (location.hash) scrollTo(0, 0);
  });
  showPage(view);
}

start();
