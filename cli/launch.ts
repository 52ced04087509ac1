#!/usr/bin/env node
// Starts the bundled command from V8's code cache, since compiling it takes longer than a short run.
// Node has such a cache of its own only from version 22.

import fs from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";

/** A function is compiled when it is first called, so the first few runs each add to the cache. */
const learningRuns = 8;

const bundle = new URL("bundle/farm.cjs", import.meta.url);
const filename = fileURLToPath(bundle);
// The build keeps it to ASCII, which needs no decoding.
const source = fs.readFileSync(filename).toString("latin1");
const { ctimeMs } = fs.statSync(filename);
// V8 compares only the length of the source.
const stamp = `${ctimeMs} ${process.version} ${process.arch}\n`;
const asked = process.argv[2] ?? "";
const cacheFile = `${filename}.${/^[a-z-]{2,16}$/.test(asked) ? asked : "other"}.cache`;

/** The file has the stamp, a byte that counts the runs in it, and V8's data. */
function readCache(): { runs: number; cachedData?: Buffer } {
  try {
    const bytes = fs.readFileSync(cacheFile);
    if (bytes.toString("latin1", 0, stamp.length) === stamp)
      return { runs: bytes.readUInt8(stamp.length), cachedData: bytes.subarray(stamp.length + 1) };
  } catch {
    // None yet.
  }
  return { runs: 0 };
}

function writeCache(runs: number): void {
  const partial = `${cacheFile}.${process.pid}`;
  try {
    const file = fs.openSync(partial, "wx");
    const head = Buffer.concat([Buffer.from(stamp), Buffer.of(runs)]);
    fs.writeFileSync(file, Buffer.concat([head, script.createCachedData()]));
    // V8 does not check the content, so no file may have its name before its bytes.
    fs.fsyncSync(file);
    fs.renameSync(partial, cacheFile);
  } catch {
    // An installation that cannot be written to only starts more slowly.
    if (fs.existsSync(partial)) fs.rmSync(partial);
  }
}

const { runs, cachedData } = readCache();
const script = new Script(source, { filename, cachedData });
const learnt = script.cachedDataRejected ? 0 : runs;
if (learnt < learningRuns) process.on("exit", () => writeCache(learnt + 1));
script.runInThisContext()(createRequire(bundle), bundle.href);
