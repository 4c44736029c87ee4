// Refuses to start Postgres from this process and from every Node.js process below it. Each refusal is also added to
// the file that NO_POSTGRES_LOG names, because the collector catches the error and goes on without a database.
const childProcess = require("node:child_process");
const { appendFileSync } = require("node:fs");
const { syncBuiltinESMExports } = require("node:module");
const { basename } = require("node:path");

const SERVER_PROGRAMS = ["initdb", "pg_ctl", "postgres"];
const PRELOAD = `--require ${JSON.stringify(__filename)}`;
const { NO_POSTGRES_LOG } = process.env;

function refusePostgres(program, args) {
  if (!SERVER_PROGRAMS.includes(basename(program)) || args.includes("--version")) return;
  appendFileSync(NO_POSTGRES_LOG, `${program}\n`);
  throw new Error(`A quick test may not start ${program}`);
}

/** Tests often give a child an environment of their own, so the preload is added at each start. */
function withPreload(env) {
  const options = env.NODE_OPTIONS ?? "";
  return { ...env, NO_POSTGRES_LOG, NODE_OPTIONS: options.includes(PRELOAD) ? options : `${PRELOAD} ${options}` };
}

// spawn, exec, execFile and fork all end here.
const { spawn } = childProcess.ChildProcess.prototype;
childProcess.ChildProcess.prototype.spawn = function (options) {
  refusePostgres(options.file, options.args);
  const env = Object.fromEntries(options.envPairs.map((pair) => pair.split(/=(.*)/s, 2)));
  const envPairs = Object.entries(withPreload(env)).map((entry) => entry.join("="));
  return spawn.call(this, { ...options, envPairs });
};

for (const name of ["spawnSync", "execFileSync", "execSync"]) {
  const original = childProcess[name];
  childProcess[name] = (program, ...rest) => {
    const args = Array.isArray(rest[0]) ? [rest.shift()] : [];
    refusePostgres(program, args.flat());
    const options = rest.find(Boolean);
    return original(program, ...args, { ...options, env: withPreload(options?.env ?? process.env) });
  };
}
syncBuiltinESMExports();
