// The commands for dart2wasm. Its loader has changed often, so a checkout's own scripts are preferred.

import { buildOf, dartCommand, type Link, type Parts, root, scratch, sdkOf } from "../parts.ts";
import { checksHost, d8Of, inPage, isInBrowser, scriptTag, stemOf } from "./runtimes.ts";

/** The first dart2wasm takes no options, and runs only on d8. */
export function isPrototype(tool = ""): boolean {
  return tool.startsWith("sdk/bin/");
}

export function dart2wasm(parts: Parts): Link[] {
  const {
    setUp,
    configuration,
    testCase,
    vm,
    file,
    shared,
    packages,
    wasmOptions,
    scriptArguments,
  } = parts;
  const { runtime, switches, lists } = configuration;
  const [tool, stem] = [`${root}/${setUp.tools.dart2wasm}`, `${scratch}/${stemOf(parts)}`];
  const options = [
    ...(lists["dart2wasm-options"] ?? []),
    ...(checksHost(parts) ? ["--compiler-asserts"] : []),
    ...(switches.includes("enable-asserts") ? ["--enable-asserts"] : []),
    ...(isInBrowser(parts) && setUp.tools.dart2wasm ? ["--enable-deferred-loading"] : []),
    ...shared,
    ...wasmOptions,
    ...packages,
  ];
  const isOld = isPrototype(setUp.tools.dart2wasm);
  const argv = isOld
    ? [tool + (checksHost(parts) ? "_developer" : ""), file, `${stem}.wasm`]
    : sdkOf(parts)
      ? [dartCommand(parts), "compile", "wasm", ...options, file, "-o", `${stem}.wasm`]
      : [tool, ...options, file, `${stem}.wasm`];
  const compile: Link = { kind: "dart2wasm", argv };
  if (runtime === "none") return [compile];
  if (isInBrowser(parts)) {
    const tags = [scriptTag("start.mjs", 'type="module" onerror="scriptTagOnErrorCallback(null)"')];
    return [
      compile,
      inPage(parts, { tags, start: startInPage(stemOf(parts)), open: [`${scratch}/start.mjs`] }),
    ];
  }
  const ffi = testCase.options.sharedObjects.map((name) => `${buildOf(vm)}/wasm/${name}.wasm`);
  const shell =
    runtime === "d8" ? ["--d8", "--shell-option=--stack-trace-limit=20"] : [`--${runtime}`];
  const run = isOld
    ? [
        d8Of(parts),
        "--experimental-wasm-gc",
        "--wasm-gc-js-interop",
        "pkg/dart2wasm/bin/run_wasm.js",
        "--",
        `${stem}.wasm`,
      ]
    : runtime === "node"
      ? ["node", "--input-type=module", "-e", startOnNode, stem, ...scriptArguments]
      : [
          `${root}/pkg/dart2wasm/tool/run_benchmark`,
          ...shell,
          `${stem}.wasm`,
          ...ffi,
          ...scriptArguments,
        ];
  return [compile, { kind: "js", argv: run }];
}

const startOnNode =
  'import fs from "node:fs"; import url from "node:url"; globalThis.self = globalThis; const [stem, ...rest] = process.argv.slice(1);' +
  ' const { compile } = await import(url.pathToFileURL(stem + ".mjs"));' +
  ' (await (await compile(fs.readFileSync(stem + ".wasm"))).instantiate({})).invokeMain(...rest);';

function startInPage(stem: string): string {
  return `Error.stackTraceLimit = 20;
const stem = "./" + ${JSON.stringify(encodeURIComponent(stem))};
const run = self.dartMainRunner ?? ((main) => main());
const support = await fetch(stem + ".support.js");
if (support.ok && (0, eval)(await support.text()) !== true)
  run(() => { throw new Error("This browser lacks features that the module needs."); });
const compiled = await (await import(stem + ".mjs")).compileStreaming(fetch(stem + ".wasm"));
self.loadData = async (path) => new Uint8Array(await (await fetch(path)).arrayBuffer());
const loadDeferredModules = (names, take) => Promise.all(names.map(async (name) => take(name, await fetch(name))));
const instance = await compiled.instantiate({}, { loadDeferredModules });
run(() => instance.invokeMain());`;
}
