// The commands for dart2js.

import { hasHostAsserts } from "../../configurations/configuration.ts";
import { type Args, batched, type Command, experimentsIn } from "../arguments.ts";
import { root, scratch, vmAlone } from "../layout.ts";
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
  const inBatch = { argv: [...tool, ...experimentsIn(args)] };
  const compile = batched("compiler", tool, request, args, inBatch);
  if (configuration.runtime === "none") return [compile];
  if (!isInBrowser(args)) return [compile, inShell(args, [script])];
  const tags = [scriptTag(`${stemOf(args)}.js`, "defer")];
  return [compile, inPage(args, { tags, open: [script] })];
}

function compilerOf({ layout, setUp, configuration, vm }: Args): string[] {
  if (layout.sdk) return [layout.dart, "compile", "js"];
  // The script starts the VM in the checkout's build folder, whatever --vm says.
  const isScriptsVm = vm.buildFolder !== undefined && !setUp.isForeign;
  if (isScriptsVm || !setUp.tools.dart2jsSource)
    return [`${root}/${setUp.tools.dart2js}${hasHostAsserts(configuration) ? "_developer" : ""}`];
  const asserts = hasHostAsserts(configuration) ? ["--enable-asserts"] : [];
  const entry = ["package:compiler/src/dart2js.dart", "--invoker=development_script"];
  return [...vmAlone, ...layout.toolPackages, ...asserts, ...entry];
}
