// The commands for dart2wasm. Its loader has changed often, so a checkout's own scripts are preferred.

import { checksHost } from "../../configurations/configuration.ts";
import { type Args, type Command, isReleased, root, scratch, type Tools } from "../arguments.ts";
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
    ...(checksHost(configuration) ? ["--compiler-asserts"] : []),
    ...(switches.includes("enable-asserts") ? ["--enable-asserts"] : []),
    ...shared,
    ...wasmOptions,
    ...packages,
  ];
  const isOld = !layout.sdk && isPrototype(setUp.tools.dart2wasm);
  const argv = isOld
    ? [tool + (checksHost(configuration) ? "_developer" : ""), file, `${stem}.wasm`]
    : layout.sdk
      ? [layout.dart, "compile", "wasm", ...options, file, "-o", `${stem}.wasm`]
      : [tool, ...options, file, `${stem}.wasm`];
  const compile: Command = { kind: "dart2wasm", argv };
  if (runtime === "none") return [compile];
  if (isInBrowser(args)) {
    const tags = [scriptTag("start.mjs", 'type="module" onerror="scriptTagOnErrorCallback(null)"')];
    return [
      compile,
      inPage(args, { tags, start: wasmInPage(stemOf(args)), open: [`${scratch}/start.mjs`] }),
    ];
  }
  return [compile, { kind: "js", argv: isOld ? prototypeRun(args, stem) : shellRun(args, stem) }];
}

function prototypeRun(args: Args, stem: string): string[] {
  const flags = ["--experimental-wasm-gc", "--wasm-gc-js-interop"];
  return [d8Of(args), ...flags, "pkg/dart2wasm/bin/run_wasm.js", "--", `${stem}.wasm`];
}

function shellRun(
  { layout, configuration, testCase, scriptArguments }: Args,
  stem: string,
): string[] {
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
  if (isPrototype(tool) && !isReleased(vm) && !["d8", "none"].includes(runtime))
    return "a newer dart2wasm, since this one runs only on d8";
  const lacksLoader = !tool || (isPrototype(tool) && isReleased(vm));
  return lacksLoader && ["d8", "jsc", "jsshell"].includes(runtime)
    ? "an SDK checkout's pkg/dart2wasm/tool; use node or a browser"
    : undefined;
}
