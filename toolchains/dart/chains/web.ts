// The commands for dart2js and the shells that run its output.

import { posix } from "node:path";
import {
  batched,
  dart,
  type Link,
  type Parts,
  root,
  scratch,
  sdkOf,
  toolPackages,
  vmAlone,
} from "./parts.ts";

export function dart2js(parts: Parts): Link[] {
  const { configuration, testCase, file, nullSafety, shared, packages } = parts;
  const { switches, lists } = configuration;
  const script = `${scratch}/${posix.basename(testCase.path, ".dart")}.js`;
  const request = [
    ...shared,
    ...testCase.options.dart2jsOptions,
    ...nullSafety,
    "--test-mode",
    ...(switches.includes("minified") ? ["--minify"] : []),
    ...(switches.includes("csp") ? ["--csp"] : []),
    ...(switches.includes("enable-asserts") ? ["--enable-asserts"] : []),
    ...packages,
    file,
    ...(lists["dart2js-options"] ?? []),
    `--out=${script}`,
  ];
  const compile = batched("compiler", compilerOf(parts), request, parts);
  // Compiled code looks for the browser's `self`.
  const onNode = ["node", "-e", "globalThis.self = globalThis; require(process.argv[1]);"];
  const shell = configuration.runtime === "node" ? onNode : onD8(parts);
  return [compile, { kind: "js", argv: [...shell, script] }];
}

function compilerOf(parts: Parts): string[] {
  const { setUp, configuration, vm } = parts;
  if (sdkOf(parts)) return [dart, "compile", "js"];
  const checksHost = configuration.switches.some((name) => name.startsWith("host-"));
  // The script starts the VM in the checkout's build folder, whatever --vm says.
  const isScriptsVm = vm.buildFolder !== undefined && !setUp.isForeign;
  if (isScriptsVm || !setUp.tools.dart2jsSource)
    return [`${root}/${setUp.tools.dart2js}${checksHost ? "_developer" : ""}`];
  const asserts = checksHost ? ["--enable-asserts"] : [];
  const entry = ["package:compiler/src/dart2js.dart", "--invoker=development_script"];
  return [...vmAlone, ...toolPackages(parts), ...asserts, ...entry];
}

function onD8(parts: Parts): string[] {
  const { d8, tools } = parts.setUp;
  const preambles = `${sdkOf(parts) ?? `${root}/sdk`}/lib/_internal/js_runtime/lib/preambles`;
  const seals = tools.sealPreamble || !tools.oldPreamble;
  return [
    d8 ? `${root}/${d8}` : "d8",
    ...(seals ? [`${preambles}/seal_native_object.js`] : []),
    `${preambles}/d8.js`,
  ];
}
