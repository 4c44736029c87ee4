import { existsSync } from "node:fs";
import { createRequire } from "node:module";

const FOLDER = new URL("../../../grafana/packages/", import.meta.url);

export const lacksGrafanaPackages = !existsSync(new URL("node_modules/@grafana/scenes", FOLDER));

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
