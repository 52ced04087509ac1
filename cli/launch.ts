#!/usr/bin/env node
// Starts the bundled command from a compile cache, since compiling it takes a third of a short run.

import fs from "node:fs";
import module from "node:module";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";

const bundle = fileURLToPath(new URL("bundle/farm.cjs", import.meta.url));
const require = module.createRequire(bundle);
// Each subcommand runs other functions, so each has a cache of its own.
const asked = process.argv.some((word) => word === "--help" || word === "-h")
  ? "help"
  : process.argv[2];
const subcommand = asked?.match(/^[a-z-]{2,16}$/)?.[0] ?? "other";
const cache = `${bundle}.${subcommand}.cache`;

/** Does for Node 20 what `enableCompileCache` does from Node 22.8. Delete it with Node 20. */
function startOnNode20(): void {
  // V8 checks only the length of the source, so the name tells one bundle from the next.
  const file = `${cache}-${fs.statSync(bundle).ctimeMs}-${process.version}-${process.arch}`;
  const cachedData = fs.existsSync(file) ? fs.readFileSync(file) : undefined;
  // The build keeps the bundle to ASCII, which needs no decoding.
  const source = `(function (require, __filename) {${fs.readFileSync(bundle, "latin1")}})`;
  const script = new Script(source, { filename: bundle, cachedData });
  process.on("exit", (code) => {
    // A command that was refused has compiled too little to be worth keeping.
    if (script.cachedDataRejected === false || code > 1) return;
    const partial = `${file}.${process.pid}`;
    try {
      // V8 does not check the content, so the file gets its name only once its bytes are safe.
      fs.writeFileSync(partial, script.createCachedData(), { flush: true });
      fs.renameSync(partial, file);
    } catch {
      // An installation that cannot be written to only starts more slowly.
      if (fs.existsSync(partial)) fs.rmSync(partial);
    }
  });
  script.runInThisContext()(require, bundle);
}

const { enableCompileCache } = module as { enableCompileCache?(folder: string): unknown };
if (enableCompileCache) {
  enableCompileCache(cache);
  require(bundle);
} else startOnNode20();
