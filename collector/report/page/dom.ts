export type Child = Node | string | null | undefined | false;

/** Builds an element. Strings become text nodes, which is what keeps a process's name from becoming markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<Omit<HTMLElementTagNameMap[Tag], "innerHTML" | "outerHTML">> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => typeof child === "string" || child instanceof Node));
  return node;
}

export function section(heading: string, note: Child, ...children: Child[]): HTMLElement {
  const header = element("header", {}, element("h2", {}, heading), element("span", { className: "quiet" }, note));
  return element("section", {}, header, ...children);
}

export interface TableColumn<Row> {
  readonly header: Child;
  readonly className?: string;
  cell(row: Row): Child;
}

export function table<Row>(columns: readonly TableColumn<Row>[], rows: readonly Row[]): HTMLElement {
  const headers = columns.map(({ header, className = "" }) => element("th", { className, scope: "col" }, header));
  const line = (row: Row): HTMLElement =>
    element("tr", {}, ...columns.map(({ cell, className = "" }) => element("td", { className }, cell(row) ?? "–")));
  return element(
    "div",
    { className: "card scrolls" },
    element("table", {}, element("thead", {}, element("tr", {}, ...headers)), element("tbody", {}, ...rows.map(line))),
  );
}
