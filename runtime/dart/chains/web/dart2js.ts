// The commands for dart2js.

import { checksHost } from "../../configurations/configuration.ts";
import {
  batched,
  dartCommand,
  experimentsIn,
  type Link,
  type Parts,
  root,
  scratch,
  sdkOf,
  toolPackages,
  vmAlone,
} from "../arguments.ts";
import { inPage, inShell, isInBrowser, scriptTag, stemOf } from "./runtimes.ts";

export function dart2js(parts: Parts): Link[] {
  const { configuration, testCase, file, nullSafety, shared, packages } = parts;
  const { switches, lists } = configuration;
  const script = `${scratch}/${stemOf(parts)}.js`;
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
  const tool = compilerOf(parts);
  const compile = batched("compiler", tool, request, parts, {
    argv: [...tool, ...experimentsIn(parts)],
  });
  if (configuration.runtime === "none") return [compile];
  const tags = [scriptTag(`${stemOf(parts)}.js`, 'defer onerror="scriptTagOnErrorCallback(null)"')];
  return [
    compile,
    isInBrowser(parts) ? inPage(parts, { tags, open: [script] }) : inShell(parts, [script]),
  ];
}

function compilerOf(parts: Parts): string[] {
  const { setUp, vm } = parts;
  if (sdkOf(parts)) return [dartCommand(parts), "compile", "js"];
  // The script starts the VM in the checkout's build folder, whatever --vm says.
  const isScriptsVm = vm.buildFolder !== undefined && !setUp.isForeign;
  if (isScriptsVm || !setUp.tools.dart2jsSource)
    return [`${root}/${setUp.tools.dart2js}${checksHost(parts.configuration) ? "_developer" : ""}`];
  const asserts = checksHost(parts.configuration) ? ["--enable-asserts"] : [];
  const entry = ["package:compiler/src/dart2js.dart", "--invoker=development_script"];
  return [...vmAlone, ...toolPackages(parts), ...asserts, ...entry];
}
