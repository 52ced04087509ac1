// The commands for dart2wasm. Its loader has changed often, so a checkout's own scripts are preferred.

import { checksHost } from "../../configurations/configuration.ts";
import { buildOf, dartCommand, type Link, type Parts, root, scratch, sdkOf } from "../arguments.ts";
import { d8Of, inPage, isInBrowser, scriptTag, stemOf } from "./runtimes.ts";
import { wasmInPage, wasmOnNode } from "./shell-scripts.ts";

/** The first dart2wasm takes no options, and runs only on d8. */
export function isPrototype(tool = ""): boolean {
  return tool.startsWith("sdk/bin/");
}

export function dart2wasm(parts: Parts): Link[] {
  const { setUp, configuration, file, shared, packages, wasmOptions } = parts;
  const { runtime, switches, lists } = configuration;
  const [tool, stem] = [`${root}/${setUp.tools.dart2wasm}`, `${scratch}/${stemOf(parts)}`];
  const options = [
    ...(lists["dart2wasm-options"] ?? []),
    ...(checksHost(configuration) ? ["--compiler-asserts"] : []),
    ...(switches.includes("enable-asserts") ? ["--enable-asserts"] : []),
    ...shared,
    ...wasmOptions,
    ...packages,
  ];
  const isOld = !sdkOf(parts) && isPrototype(setUp.tools.dart2wasm);
  const argv = isOld
    ? [tool + (checksHost(configuration) ? "_developer" : ""), file, `${stem}.wasm`]
    : sdkOf(parts)
      ? [dartCommand(parts), "compile", "wasm", ...options, file, "-o", `${stem}.wasm`]
      : [tool, ...options, file, `${stem}.wasm`];
  const compile: Link = { kind: "dart2wasm", argv };
  if (runtime === "none") return [compile];
  if (isInBrowser(parts)) {
    const tags = [scriptTag("start.mjs", 'type="module" onerror="scriptTagOnErrorCallback(null)"')];
    return [
      compile,
      inPage(parts, { tags, start: wasmInPage(stemOf(parts)), open: [`${scratch}/start.mjs`] }),
    ];
  }
  return [compile, { kind: "js", argv: isOld ? prototypeRun(parts, stem) : shellRun(parts, stem) }];
}

function prototypeRun(parts: Parts, stem: string): string[] {
  const flags = ["--experimental-wasm-gc", "--wasm-gc-js-interop"];
  return [d8Of(parts), ...flags, "pkg/dart2wasm/bin/run_wasm.js", "--", `${stem}.wasm`];
}

function shellRun({ configuration, testCase, vm, scriptArguments }: Parts, stem: string): string[] {
  const { runtime } = configuration;
  if (runtime === "node")
    return ["node", "--input-type=module", "-e", wasmOnNode, stem, ...scriptArguments];
  const ffi = testCase.options.sharedObjects.map((name) => `${buildOf(vm)}/wasm/${name}.wasm`);
  const shell =
    runtime === "d8" ? ["--d8", "--shell-option=--stack-trace-limit=20"] : [`--${runtime}`];
  const tool = `${root}/pkg/dart2wasm/tool/run_benchmark`;
  return [tool, ...shell, `${stem}.wasm`, ...ffi, ...scriptArguments];
}
