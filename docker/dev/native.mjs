import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { delimiter, dirname, join, relative } from "node:path";
import { Background } from "./background.mjs";

/** Whatever the shell has set up for a real collector must not steer this one. */
const ENVIRONMENT = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("PROCTRAIL_")));

function proctrail(checkout, ...args) {
  return [process.execPath, join(checkout, "dist/cli/main.js"), ...args];
}

function run([program, ...args]) {
  return spawnSync(program, args, { env: ENVIRONMENT, encoding: "utf8" });
}

/** Knows the layouts of the Linux packages, of Homebrew and of the archive. GF_PATHS_HOME names any other. */
function findGrafana() {
  const onPath = (process.env.PATH ?? "")
    .split(delimiter)
    .map((directory) => join(directory, "grafana"))
    .find((path) => existsSync(path));
  const prefix = onPath && dirname(dirname(realpathSync(onPath)));
  const usual = [...(prefix ? [prefix, join(prefix, "share/grafana")] : []), "/usr/share/grafana"];
  const homes = process.env.GF_PATHS_HOME ? [process.env.GF_PATHS_HOME] : usual;
  const home = homes.find((candidate) => existsSync(join(candidate, "conf/defaults.ini")));
  const program = home && [join(home, "bin/grafana"), onPath].find((path) => path && existsSync(path));
  return program ? { home, program } : null;
}

function isHealthy(port) {
  return fetch(`http://127.0.0.1:${port}/api/health`, { signal: AbortSignal.timeout(2000) }).then(
    (response) => response.ok,
    () => false,
  );
}

async function startGrafana({ home, program }, checkout, directory) {
  const login = readFileSync(join(directory, "data/postgres/reader.env"), "utf8").trim().split("\n");
  const reader = Object.fromEntries(login.map((line) => line.split("=")));
  const port = process.env.GF_SERVER_HTTP_PORT ?? "3000";
  const grafana = new Background(directory, "grafana");
  if (grafana.pid === undefined && (await isHealthy(port))) {
    throw new Error(`Another Grafana has port ${port}. Stop it, or set GF_SERVER_HTTP_PORT.`);
  }
  const env = {
    ...ENVIRONMENT,
    GF_SERVER_HTTP_ADDR: "127.0.0.1",
    GF_SERVER_HTTP_PORT: port,
    GF_LOG_MODE: "console",
    GF_ANALYTICS_REPORTING_ENABLED: "false",
    GF_PATHS_DATA: join(directory, "grafana"),
    GF_PATHS_LOGS: join(directory, "grafana/log"),
    GF_PATHS_PLUGINS: join(directory, "grafana/plugins"),
    GF_PATHS_PROVISIONING: join(checkout, "grafana/provisioning"),
    GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: join(checkout, "grafana/dashboards/fleet.json"),
    PROCTRAIL_GRAFANA_DASHBOARDS: join(checkout, "grafana/dashboards"),
    PROCTRAIL_GRAFANA_DB_HOST: `${reader.PGHOST}:${reader.PGPORT}`,
    PROCTRAIL_GRAFANA_DB_NAME: reader.PGDATABASE,
    PROCTRAIL_GRAFANA_DB_USER: reader.PGUSER,
    PROCTRAIL_GRAFANA_DB_PASSWORD: reader.PGPASSWORD,
    PROCTRAIL_GRAFANA_DB_SSLMODE: reader.PGSSLMODE,
  };
  await grafana.start([program, "server", "--homepath", home], env, () => isHealthy(port));
  console.log(`Grafana: http://localhost:${port} (admin/admin)`);
}

async function startAll(checkout, directory) {
  const data = ["--data-dir", join(directory, "data")];
  // In the foreground, so that a database that cannot start is an error here and not a line in a log.
  const migration = run(proctrail(checkout, "migrate", ...data));
  if (migration.status !== 0) throw new Error(migration.stderr.trim());
  const demo = new Background(directory, "demo");
  await demo.start(proctrail(checkout, "demo"), ENVIRONMENT, () => demo.log.includes("processPid"));
  const collector = new Background(directory, "collector");
  await collector.start(proctrail(checkout, "run", ...data), ENVIRONMENT, () => collector.log.includes("Connected to"));
  const grafana = findGrafana();
  if (grafana) await startGrafana(grafana, checkout, directory);
  else console.log("Grafana is not installed. Get it from https://grafana.com/grafana/download and start again.");
}

/** Starts what is not running yet. After a failure nothing is left running. */
export async function startNative(checkout, directory) {
  try {
    await startAll(checkout, directory);
  } catch (error) {
    await stopNative(checkout, directory);
    throw error;
  }
  console.log("Embedded Postgres, collector and demo are running. In the terminal:");
  for (const command of ["top", "apps", "history demo-sine", "report"]) {
    console.log(`  ./proctrail ${command} --data-dir ${relative(".", join(directory, "data"))}`);
  }
}

/** Resolves to whether anything was running. */
export async function stopNative(checkout, directory) {
  const stopped = [];
  for (const name of ["grafana", "collector", "demo"]) stopped.push(await new Background(directory, name).stop());
  // A collector that was killed has left its server running, and the last command to use that server stops it.
  const hasOrphan = existsSync(join(directory, "data/postgres/cluster/postmaster.pid"));
  if (hasOrphan) run(proctrail(checkout, "migrate", "--data-dir", join(directory, "data")));
  return hasOrphan || stopped.includes(true);
}
