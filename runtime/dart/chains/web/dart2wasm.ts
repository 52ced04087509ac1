// The commands for dart2wasm. Its loader has often changed, so a checkout's scripts come first.

import { hasHostAsserts } from "../../configurations/configuration.ts";
import type { Args, Command } from "../arguments.ts";
import { isReleasedSdk, root, scratch, type Tools } from "../layout.ts";
import { d8Of, inPage, isInBrowser, scriptTag, stemOf } from "./runtimes.ts";
import { wasmInPage, wasmOnNode } from "./shell-scripts.ts";

/** The first dart2wasm takes no options, and runs only on d8. */
function isPrototype(tool = ""): boolean {
  return tool.startsWith("sdk/bin/");
}

export function dart2wasm(args: Args): Command[] {
  const { layout, setUp, configuration, file, shared, packages, wasmOptions } = args;
  const { runtime, switches, lists } = configuration;
  const [tool, stem] = [`${root}/${setUp.tools.dart2wasm}`, `${scratch}/${stemOf(args)}`];
  const options = [
    ...(lists["dart2wasm-options"] ?? []),
    ...(hasHostAsserts(configuration) ? ["--compiler-asserts"] : []),
    ...(switches.includes("enable-asserts") ? ["--enable-asserts"] : []),
    ...shared,
    ...wasmOptions,
    ...packages,
  ];
  const isOld = !layout.sdk && isPrototype(setUp.tools.dart2wasm);
  const argv = isOld
    ? [tool + (hasHostAsserts(configuration) ? "_developer" : ""), file, `${stem}.wasm`]
    : layout.sdk
      ? [layout.dart, "compile", "wasm", ...options, file, "-o", `${stem}.wasm`]
      : [tool, ...options, file, `${stem}.wasm`];
  const compile: Command = { kind: "dart2wasm", argv };
  if (runtime === "none") return [compile];
  if (isInBrowser(args)) {
    const [tags, start] = [[scriptTag("start.mjs", 'type="module"')], wasmInPage(stemOf(args))];
    return [compile, inPage(args, { tags, start, open: [`${scratch}/start.mjs`] })];
  }
  return [compile, { kind: "js", argv: isOld ? prototypeRun(args, stem) : shellRun(args, stem) }];
}

function prototypeRun(args: Args, stem: string): string[] {
  const flags = ["--experimental-wasm-gc", "--wasm-gc-js-interop"];
  return [d8Of(args), ...flags, "pkg/dart2wasm/bin/run_wasm.js", "--", `${stem}.wasm`];
}

function shellRun(args: Args, stem: string): string[] {
  const { layout, configuration, testCase, scriptArguments } = args;
  const { runtime } = configuration;
  if (runtime === "node")
    return ["node", "--input-type=module", "-e", wasmOnNode, stem, ...scriptArguments];
  const ffi = testCase.options.sharedObjects.map((name) => `${layout.build}/wasm/${name}.wasm`);
  const shell =
    runtime === "d8" ? ["--d8", "--shell-option=--stack-trace-limit=20"] : [`--${runtime}`];
  const tool = `${root}/pkg/dart2wasm/tool/run_benchmark`;
  return [tool, ...shell, `${stem}.wasm`, ...ffi, ...scriptArguments];
}

export function whatDart2wasmLacks({ configuration, setUp, vm }: Tools): string | undefined {
  const { runtime, lists } = configuration;
  const tool = setUp.tools.dart2wasm;
  if (lists["dart2wasm-options"]?.includes("--standalone"))
    return "a host for standalone modules, which the farm lacks";
  if (isPrototype(tool) && !isReleasedSdk(vm) && !["d8", "none"].includes(runtime))
    return "a newer dart2wasm, since this one runs only on d8";
  const lacksLoader = !tool || (isPrototype(tool) && isReleasedSdk(vm));
  return lacksLoader && ["d8", "jsc", "jsshell"].includes(runtime)
    ? "an SDK checkout's pkg/dart2wasm/tool; use node or a browser"
    : undefined;
}
