// Runs the built `farm` command.

import fs from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect } from "vitest";
import { farmMain } from "../../scripts/lib/farm.ts";
import { start, watch } from "../../scripts/lib/processes.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { packageRoot } from "../../shared/host/package-root.ts";
import { currentScope } from "./cleanup.ts";
import { jsonLines, tempFolder } from "./files.ts";
import { startInResident } from "./resident.ts";

export { farmMain };

/** Nothing of the developer's own farm or Docker engine may be reached, and no authority is trusted. */
function environment(extra) {
  const withheld = Object.keys(process.env).filter((name) =>
    /^(FARM_|DOCKER_|GIT_|NO_COLOR|FORCE_COLOR|NODE_EXTRA_CA_CERTS)/.test(name),
  );
  return {
    ...Object.fromEntries(withheld.map((name) => [name, undefined])),
    DOCKER_HOST: "unix:///nonexistent/docker.sock",
    // A busy machine must not start reruns that a test would count. The tests of slowdowns lower this.
    FARM_SLOWDOWN_MS: "3600000",
    FARM_SDKS: "/nonexistent",
    FARM_DART_ARCHIVE: "http://127.0.0.1:1",
    ...extra,
  };
}

export const startProcess = (argv, { cwd = packageRoot, env = {} } = {}) =>
  start(currentScope, argv, cwd, environment(env));

/** As a command's `env`, or a part of it: the command runs as users run it, from the bundle in a new process. */
export const ownProcess = { OWN_PROCESS: "1" };

/** For the servers of a test that waits until one gives another up: a minute becomes 15 s. */
export const shortWaits = { FARM_WAIT_SCALE: "0.25" };

/** Node or the farm reads these once, as the process starts. */
const readAtStart = /^(OWN_PROCESS|NODE_|FARM_WAIT_SCALE|NO_COLOR|FORCE_COLOR)/;

export function startFarm(cwd, args, env = {}) {
  const needsOwn =
    process.env.OWN_PROCESS || Object.keys(env).some((name) => readAtStart.test(name));
  if (needsOwn || !fs.existsSync(join(packageRoot, `dist/cli/commands/${args[0]}.js`)))
    return startProcess([process.execPath, farmMain, ...args], { cwd, env });
  const variables = (extra) => ({ ...process.env, ...environment(extra) });
  const child = startInResident({ args, cwd, env: variables(env) }, variables({}));
  return watch(currentScope, child, ["farm", ...args].join(" "));
}

export const farm = (cwd, args, env = {}) => startFarm(cwd, args, env).ended;

/** Also returns results.json, and the outcomes and logs by name. */
export async function submit(cwd, args, env = {}) {
  const out = tempFolder();
  const ended = await farm(cwd, ["submit", ...args, "--output-directory", out], env);
  const lines = (name) => (fs.existsSync(join(out, name)) ? jsonLines(out, name) : []);
  const results = lines("results.json");
  const byName = (rows, field) => Object.fromEntries(rows.map((row) => [row.name, row[field]]));
  return {
    ...ended,
    results,
    outcomes: byName(results, "result"),
    logs: byName(lines("logs.json"), "log"),
  };
}

/** One clear sentence, the right exit code and no stack trace. */
export function expectRefusal({ code, stderr }, exitCode, pattern) {
  expect(stderr).toMatch(pattern);
  expect(stderr).not.toMatch(/^\s+at |bug in the farm/m);
  expect(code).toBe(exitCode);
}

/** Returns the condition's first truthy value. The longer that takes, the less often it is asked. */
export async function until(condition, timeout = 90_000) {
  for (const startedAt = Date.now(); ; ) {
    const value = await condition();
    if (value) return value;
    const waited = Date.now() - startedAt;
    if (waited > timeout) throw new Error(`After ${timeout / 1000} s, still not: ${condition}`);
    await pause(Math.min(250, 20 + waited / 4));
  }
}

export async function freePort() {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export function isRunning(pid) {
  try {
    return !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

/** The pid that a test wrote with `echo $$ > FILE`. */
export function pidIn(file) {
  return until(() => fs.existsSync(file) && Number(fs.readFileSync(file, "utf8")));
}
