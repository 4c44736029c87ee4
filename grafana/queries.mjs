// Finds a dashboard's queries and fills in its variables, as a browser would.
// Plain JavaScript without imports, so that check-server.mjs runs in a checkout where nothing is installed.

/**
 * @typedef {{ refId: string, rawSql: string, format: "table" | "time_series" }} Target
 * @typedef {{ type: string, title: string, maxDataPoints?: number, targets?: Target[], panels?: Panel[] }} Panel
 * @typedef {{ name: string, type: string, query: string, current?: { value: string } }} Variable
 * @typedef {object} Dashboard
 * @property {string} uid
 * @property {string} title
 * @property {Panel[]} panels
 * @property {{ list: Variable[] }} templating
 * @property {{ list?: { name: string, target: Target }[] }} annotations
 * @typedef {{ title: string, target: Target, panel: Panel | null }} Query `panel` is null for an annotation.
 * @typedef {Record<string, string>} Values
 */

/**
 * Every panel, those in collapsed rows included.
 * @param {Dashboard} dashboard
 * @returns {Panel[]}
 */
export function panelsOf(dashboard) {
  return dashboard.panels.flatMap((panel) => (panel.type === "row" ? (panel.panels ?? []) : [panel]));
}

/**
 * @param {Dashboard} dashboard
 * @returns {Query[]}
 */
export function queriesOf(dashboard) {
  return [
    ...panelsOf(dashboard).flatMap((panel) =>
      (panel.targets ?? []).map((target) => ({ title: panel.title, target, panel })),
    ),
    ...(dashboard.annotations.list ?? []).map(({ name, target }) => ({ title: name, target, panel: null })),
  ];
}

/**
 * Fills in `${name:percentencode}`, the only form in which the dashboards put a variable into SQL.
 * @param {string} sql
 * @param {Values} values
 * @returns {string}
 */
export function interpolate(sql, values) {
  return sql.replace(/\$\{(\w+):percentencode\}/g, (_match, name) => {
    const value = values[name];
    if (value === undefined) throw new Error(`the query uses the variable "${name}", which has no value yet`);
    return encodeURIComponent(value).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
  });
}

/**
 * The value of each variable: the one given, else a query's first option, else the default.
 * @param {Dashboard} dashboard
 * @param {Values} given
 * @param {(sql: string, name: string) => Promise<string[]>} listOptions
 * @returns {Promise<Values>}
 */
export async function resolveVariables(dashboard, given, listOptions) {
  /** @type {Values} */
  const values = {};
  for (const { name, type, query, current } of dashboard.templating.list) {
    const options = type === "query" ? await listOptions(interpolate(query, values), name) : [];
    values[name] = given[name] ?? options[0] ?? current?.value ?? "";
  }
  return values;
}
