import { createRequire } from "node:module";
import type { Client, ClientConfig, CustomTypesConfig } from "pg";

type Driver = typeof import("pg");

/** What pg has at run time and leaves out of its types. */
export interface DriverClient extends Client {
  readonly processID: number | null;
  readonly secretKey: number | null;
  readonly saslSession?: { readonly mechanism: string } | null;
  getStartupConf(): Record<string, string>;
}

const OIDS = { bigint: 20, numeric: 1700, bigintArray: 1016, numericArray: 1231, doubleArray: 1022 };

let driver: Driver | undefined;

/**
 * Where there is no `navigator`, as on Node 20, pg builds a `Response` to learn whether it runs on Cloudflare.
 * That loads all of `fetch`, with HTTP/2 and TLS, so it is shown a `navigator` for as long as it takes to load.
 */
function loadDriver(): Driver {
  const lacksNavigator = !("navigator" in globalThis);
  if (lacksNavigator) Reflect.set(globalThis, "navigator", { userAgent: "Node.js" });
  try {
    return createRequire(import.meta.url)("pg");
  } finally {
    if (lacksNavigator) Reflect.deleteProperty(globalThis, "navigator");
  }
}

function numberTypes({ TypeOverrides, types }: Driver): CustomTypesConfig {
  const overrides = new TypeOverrides();
  const parseNumbers = types.getTypeParser(OIDS.doubleArray);
  for (const oid of [OIDS.bigint, OIDS.numeric]) overrides.setTypeParser(oid, Number);
  for (const oid of [OIDS.bigintArray, OIDS.numericArray]) overrides.setTypeParser(oid, parseNumbers);
  return overrides;
}

/** A client that is not yet connected. `startup` is all that it tells the server, whatever the environment holds. */
export function createClient(config: ClientConfig, startup: Record<string, string>): DriverClient {
  driver ??= loadDriver();
  const client = new driver.Client({ ...config, types: numberTypes(driver) }) as DriverClient;
  client.getStartupConf = () => startup;
  return client;
}
