// The commands for dart2js.

import { checksHost } from "../../configurations/configuration.ts";
import {
  type Args,
  batched,
  type Command,
  experimentsIn,
  root,
  scratch,
  vmAlone,
} from "../arguments.ts";
import { inPage, inShell, isInBrowser, scriptTag, stemOf } from "./runtimes.ts";

export function dart2js(args: Args): Command[] {
  const { configuration, testCase, file, nullSafety, shared, packages } = args;
  const { switches, lists } = configuration;
  const script = `${scratch}/${stemOf(args)}.js`;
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
  const tool = compilerOf(args);
  const compile = batched("compiler", tool, request, args, {
    argv: [...tool, ...experimentsIn(args)],
  });
  if (configuration.runtime === "none") return [compile];
  const tags = [scriptTag(`${stemOf(args)}.js`, 'defer onerror="scriptTagOnErrorCallback(null)"')];
  return [
    compile,
    isInBrowser(args) ? inPage(args, { tags, open: [script] }) : inShell(args, [script]),
  ];
}

function compilerOf(args: Args): string[] {
  const { layout, setUp, vm } = args;
  if (layout.sdk) return [layout.dart, "compile", "js"];
  // The script starts the VM in the checkout's build folder, whatever --vm says.
  const isScriptsVm = vm.buildFolder !== undefined && !setUp.isForeign;
  if (isScriptsVm || !setUp.tools.dart2jsSource)
    return [`${root}/${setUp.tools.dart2js}${checksHost(args.configuration) ? "_developer" : ""}`];
  const asserts = checksHost(args.configuration) ? ["--enable-asserts"] : [];
  const entry = ["package:compiler/src/dart2js.dart", "--invoker=development_script"];
  return [...vmAlone, ...layout.toolPackages, ...asserts, ...entry];
}
