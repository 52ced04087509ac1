// Runs `farm` commands in resident processes, since starting Node and loading the farm costs
// several times as much as most commands do. A resident runs one command at a time.

import { execFileSync, spawn } from "node:child_process";
import { hash, randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { farmMain } from "../../scripts/lib/farm.ts";
import { packageRoot } from "../../shared/host/package-root.ts";

/** By role, so that only a server's residents load a server's libraries. */
const idle = { orchestrator: [], worker: [], client: [] };
const streams = ["stdout", "stderr"];

/** The libraries that scripts/build.sh leaves out of the command's bundle too. */
const unbundled =
  "better-sqlite3 bullmq ioredis dockerode fastify @fastify/* prom-client yauzl @grpc/proto-loader".split(
    " ",
  );

/** Bundled with the built commands, whose hundreds of modules take a second to load. A new build removes it. */
function program() {
  const source = join(import.meta.dirname, "resident-main.js");
  const bundle = join(
    packageRoot,
    `dist/tests/resident-${hash("md5", fs.readFileSync(source))}.cjs`,
  );
  if (fs.existsSync(bundle)) return bundle;
  const partial = `${bundle}.${process.pid}`;
  execFileSync(join(packageRoot, "node_modules/.bin/esbuild"), [
    source,
    ...unbundled.map((name) => `--external:${name}`),
    ...["--bundle", "--platform=node", "--main-fields=module,main", `--outfile=${partial}`],
    ...[
      "--log-level=error",
      "--supported:dynamic-import=false",
      "--define:import.meta.url=bundleUrl",
    ],
    '--banner:js="use strict"; const bundleUrl = require("node:url").pathToFileURL(__filename).href;',
  ]);
  fs.renameSync(partial, bundle);
  return bundle;
}

class Resident {
  /** Ends a command's output on each stream. One byte with the exit code follows. */
  mark = `\0${randomUUID()}`;

  constructor(env) {
    this.process = spawn(process.execPath, [program(), farmMain, this.mark.slice(1)], {
      env,
      stdio: ["ignore", "pipe", "pipe", "pipe"],
    });
    // A request to a resident that has died ends with that resident's "close".
    this.process.stdio[3].on("error", () => {});
  }

  get isAlive() {
    return this.process.exitCode === null && this.process.signalCode === null;
  }

  /** Resolves with the exit code, which is null after a fatal signal. */
  async run(request, output = {}) {
    const done = new AbortController();
    const closed = new Promise((resolve) => {
      this.process.once("close", resolve);
      done.signal.addEventListener("abort", () => this.process.off("close", resolve));
    });
    const marked = Promise.all(streams.map((name) => this.copyToMark(name, output[name])));
    this.process.stdio[3].write(`${JSON.stringify(request)}\n`);
    return Promise.race([closed, marked.then(([code]) => code)]).finally(() => done.abort());
  }

  /** Resolves with the exit code. */
  copyToMark(name, to) {
    return new Promise((resolve) => {
      let held = Buffer.alloc(0);
      const copy = (chunk) => {
        const data = Buffer.concat([held, chunk]);
        const at = this.startOfMark(data);
        held = data.subarray(at);
        to?.write(data.subarray(0, at));
        if (held.length <= this.mark.length) return;
        this.process[name].off("data", copy);
        resolve(held.at(-1));
      };
      this.process[name].on("data", copy);
    });
  }

  /** Where the mark or a first part of it ends the data, and otherwise the data's length. */
  startOfMark(data) {
    for (let at = Math.max(0, data.length - this.mark.length - 1); at < data.length; at++)
      if (this.mark.startsWith(data.toString("latin1", at, at + this.mark.length))) return at;
    return data.length;
  }
}

/** Returns a stand-in for the command's ChildProcess. A new resident starts with `baseEnv`. */
export function startInResident(request, baseEnv) {
  const pool = idle[request.args[0]] ?? idle.client;
  const resident = pool.pop() ?? new Resident(baseEnv);
  let [isOver, wasSignalled] = [false, false];
  const child = Object.assign(new EventEmitter(), {
    pid: resident.process.pid,
    exitCode: null,
    stdout: new PassThrough(),
    stderr: new PassThrough(),
    kill(signal) {
      wasSignalled ||= !isOver;
      return !isOver && resident.process.kill(signal);
    },
  });
  const finish = async (code) => {
    isOver = true;
    child.exitCode = code;
    await Promise.all(
      streams.map((name) => new Promise((resolve) => child[name].on("end", resolve).end())),
    );
    // A signal that came just after the command's end kills the resident, and then this shows it.
    if (wasSignalled && resident.isAlive) await resident.run({});
    if (resident.isAlive) pool.push(resident);
    child.emit("close", code);
  };
  resident.run(request, child).then(finish);
  return child;
}
