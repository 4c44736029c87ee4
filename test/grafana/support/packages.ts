import { existsSync } from "node:fs";
import { createRequire } from "node:module";

const FOLDER = new URL("../../../grafana/packages/", import.meta.url);
const ABSENT = "Grafana's npm packages are not installed: run `npm ci --prefix grafana/packages`";

/** Whether the tests that need Grafana's own packages can run. In CI they must. */
export function hasGrafanaPackages(skipped: string): boolean {
  if (existsSync(new URL("node_modules/@grafana/scenes", FOLDER))) return true;
  if (process.env.CI) throw new Error(ABSENT);
  process.stderr.write(`Skipped ${skipped}. ${ABSENT}\n`);
  return false;
}

/** Gives this process the globals of a browser, and loads the packages. Their ES modules do not load in Node. */
export function loadGrafanaPackages(): { data: any; scenes: any; rxjs: any } {
  const require = createRequire(FOLDER);
  const { window } = new (require("jsdom").JSDOM)("", { url: "http://localhost/", pretendToBeVisual: true });
  window.matchMedia = () => ({ matches: false, addListener() {}, addEventListener() {} });
  window.IntersectionObserver = class {};
  for (const name of Object.getOwnPropertyNames(window)) {
    if (!(name in globalThis) || name === "CustomEvent") {
      Object.defineProperty(globalThis, name, { value: window[name], configurable: true, writable: true });
    }
  }
  require.extensions[".css"] = () => {};
  return { data: require("@grafana/data"), scenes: require("@grafana/scenes"), rxjs: require("rxjs") };
}
