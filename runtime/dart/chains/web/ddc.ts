// The commands for the dev compiler, and the scripts that load its modules.

import { place } from "../../../../shared/jobs/job.ts";
import { type Args, batched, type Command } from "../arguments.ts";
import { isReleasedSdk, root, scratch, vmAlone } from "../layout.ts";
import { ddcFiles, releasedLoader } from "./released-ddc.ts";
import { inPage, inShell, isInBrowser, scriptTag, sdkHomeOf, stemOf } from "./runtimes.ts";

/** Paths from the build folder, which have moved over the years. */
interface Products {
  outline: string;
  /** The format that a shell can load, and its loader from the root or from a released SDK. */
  scripts: string;
  loader: string;
  summaryOf(name: string): string;
  /** Gives a module's path without the extension. */
  moduleOf(name: string, format: string): string;
}

function productsOf(args: Args): Products {
  const { nnbd, lists } = args.configuration;
  if (isOld(args)) {
    const [folder, mode] = ["gen/utils/dartdevc", nnbd === "strong" ? "sound" : "kernel"];
    return {
      outline: nnbd === "strong" ? "ddc_outline_sound.dill" : "ddc_outline.dill",
      scripts: "legacy",
      loader: "pkg/dev_compiler/lib/js/legacy/dart_library.js",
      summaryOf: (name) => `${folder}/pkg_${mode}/${name}.dill`,
      moduleOf: (name, format) =>
        name === "dart_sdk"
          ? `${folder}/${mode}/${format}/${name}`
          : `${folder}/pkg_${mode}/${name}`,
    };
  }
  const unsound = nnbd === "strong" ? "" : "_unsound";
  const folder = `gen/utils/ddc/${lists["ddc-options"]?.includes("--canary") ? "canary" : "stable"}${unsound}`;
  const built: Products = {
    outline: `ddc_outline${unsound}.dill`,
    scripts: "ddc",
    loader: "pkg/dev_compiler/lib/js/ddc/ddc_module_loader.js",
    summaryOf: (name) => `gen/utils/ddc/${name}_outline${unsound}.dill`,
    moduleOf: (name, format) =>
      `${folder}/${name === "dart_sdk" ? "sdk" : "pkg"}/${format}/${name}`,
  };
  return isReleasedSdk(args.vm)
    ? { ...built, loader: releasedLoader, moduleOf: (name) => name }
    : built;
}

/** Flags that are for the loader, and the functions of the runtime that they turn on. */
const runtimeSwitches: Record<string, string> = {
  "--null-assertions": "nonNullAsserts",
  "--native-null-assertions": "nativeNonNullAsserts",
  "--interop-null-assertions": "jsInteropNonNullAsserts",
  "--weak-null-safety-errors": "weakNullSafetyErrors",
};

function optionsOf({ shared, testCase, configuration }: Args): string[] {
  return [...shared, ...testCase.options.ddcOptions, ...(configuration.lists["ddc-options"] ?? [])];
}

export function ddc(args: Args): Command[] {
  const { layout, setUp, configuration, vm, file, nullSafety } = args;
  const [products, options, build] = [productsOf(args), optionsOf(args), layout.build];
  const isShell = configuration.runtime !== "none" && !isInBrowser(args);
  const asksForScripts = options.includes("--modules=ddc");
  const usesScripts = isShell || isReleasedSdk(vm);
  // An old build has its packages only as AMD modules and a released SDK has none, so they are compiled in.
  const packages = isReleasedSdk(vm) || (isOld(args) && isShell) ? [] : setUp.traits.testPackages;
  const script = `${scratch}/${stemOf(args)}.js`;
  const request = [
    ...(layout.sdk ? [] : ["--dart-sdk-summary", `${build}/${products.outline}`]),
    ...options.filter((flag) => !Object.hasOwn(runtimeSwitches, flag)),
    ...nullSafety,
    ...(isReleasedSdk(vm) ? args.packages : []),
    "--ignore-unrecognized-flags",
    "--no-summarize",
    // DDC wants an output for each time that a format is named.
    ...(usesScripts && !asksForScripts ? [`--modules=${products.scripts}`] : []),
    ...["-o", script, file],
    ...packages.flatMap((name) => ["-s", `${build}/${products.summaryOf(name)}=${name}`]),
  ];
  const compile = batched("compiler", compilerOf(args), request, args);
  if (configuration.runtime === "none") return [compile];
  const modules = ["dart_sdk", ...packages];
  const home = isReleasedSdk(vm) ? place("vmHome") : root;
  const asScripts = (top: string, ofBuild: string, last: string): string[] => [
    `${top}/${products.loader}`,
    ...modules.map((name) => `${ofBuild}/${products.moduleOf(name, products.scripts)}.js`),
    last,
  ];
  const files = asScripts(home, build, script);
  if (isShell) return [compile, inShell(args, files, startByLoader(args))];
  const isAmd = !usesScripts && !asksForScripts;
  const urls = isAmd
    ? [`/root_dart/${setUp.tools.requireJs}`]
    : asScripts("/root_ddc", "/root_build", `${stemOf(args)}.js`);
  const paths = Object.fromEntries(
    modules.map((name) => [name, `/root_build/${products.moduleOf(name, "amd")}`]),
  );
  const start = isAmd ? startByRequire(args, paths) : startByLoader(args);
  const tags = [...urls, "start.js"].map((url) => scriptTag(url));
  const open = [...files, `${scratch}/start.js`];
  return [compile, inPage(args, { tags, start, open, folders: { root_ddc: home } })];
}

function isOld({ setUp, vm }: Args): boolean {
  return setUp.traits.hasOldDdc && !isReleasedSdk(vm);
}

function compilerOf(args: Args): string[] {
  const sdk = sdkHomeOf(args);
  if (!sdk) return [...vmAlone, ...args.layout.toolPackages, `${root}/${args.setUp.tools.ddc}`];
  return args.vm.tools?.some((tool) => tool.includes("dartdevc_aot"))
    ? [`${sdk}/${ddcFiles.runtime}`, `${sdk}/${ddcFiles.snapshot}`]
    : [...vmAlone, `${sdk}/bin/snapshots/dartdevc.dart.snapshot`];
}

const json = JSON.stringify;

/** The test's library name in JavaScript. A generated file's name has its folder in front. */
function libraryNameOf({ testCase }: Args): string {
  return testCase.path
    .replace(/\.dart$/, "")
    .replace(/\/|\.\./g, "__")
    .replaceAll("-", "_")
    .replace(/\W/g, (character) => `$${character.charCodeAt(0)}`);
}

/** Makes a script that sets the runtime's switches. It needs `sdk`, the SDK's module. */
function switchesScript(args: Args): string {
  const options = optionsOf(args);
  const { nnbd } = args.configuration;
  const on = Object.fromEntries(
    Object.entries(runtimeSwitches).map(([flag, name]) => [name, options.includes(flag)]),
  );
  // A runtime of that age has these on unless it is told, and its runner does not tell it.
  if (isOld(args) && isInBrowser(args)) delete on.nativeNonNullAsserts;
  const switches =
    nnbd === "legacy"
      ? {}
      : { weakNullSafetyWarnings: nnbd === "weak" && !on.weakNullSafetyErrors, ...on };
  return `for (const [name, on] of Object.entries(${json(switches)})) sdk.dart[name]?.(on);`;
}

/** Makes a script that also defines `name`, the test's library. It needs `sdk` and `test`. */
function setUpScript(args: Args): string {
  const id = json(libraryNameOf(args));
  return `${switchesScript(args)}
const name = ${id} in test ? ${id} : Object.keys(test).find((key) => key.endsWith(${id}));`;
}

/** An old runner waits for an asynchronous main through async_helper. */
const asyncMainScript = `sdk._isolate_helper.startRootIsolate(() => {}, []);
sdk._debugger.registerDevtoolsFormatter();
sdk.dart.addAsyncCallback = () => helper.async_helper.asyncStart();
sdk.dart.removeAsyncCallback = () => void setTimeout(() => helper.async_helper.asyncEnd());
const main = () => {
  const result = test[name].main();
  if (!sdk.async.Future.is(result)) return;
  sdk.dart.addAsyncCallback();
  result.whenComplete(sdk.dart.removeAsyncCallback);
};`;

function startByRequire(args: Args, paths: Record<string, string>): string {
  const hasOldDdc = isOld(args);
  const wanted = [stemOf(args), "dart_sdk", ...(hasOldDdc ? ["async_helper"] : [])];
  return `requirejs.config(${json({ baseUrl: "/scratch", paths, waitSeconds: 0 })});
requirejs(${json(wanted)}, (test, sdk, helper) => {
${setUpScript(args)}
testErrorToStackTrace = (error) => sdk.dart.stackTrace(error).toString();
${hasOldDdc ? asyncMainScript : "const main = () => test[name].main();"}
dartMainRunner(main);
});`;
}

function startByLoader(args: Args): string {
  const options = optionsOf(args);
  const stem = json(stemOf(args));
  const run = (call: string): string =>
    `(self.dartMainRunner ?? ((main) => main()))(() => ${call});`;
  if (options.includes("--canary")) {
    const switches = Object.entries(runtimeSwitches).flatMap(([flag, name]) =>
      options.includes(flag) ? [[name, true]] : [],
    );
    const uri = args.file.includes("\0")
      ? `"file://${args.file}"`
      : json(`org-dartlang-app:/${args.testCase.path}`);
    return run(`dartDevEmbedder.runMain(${uri}, ${json(Object.fromEntries(switches))})`);
  }
  const modules = `const [sdk, test] = ["dart_sdk", ${stem}].map((each) => dart_library.import(each, "test"));`;
  if (isOld(args))
    return `{ ${modules}
${setUpScript(args)}
${run(`dart_library.start(${stem}, name)`)} }`;
  // Today's loader runs a module when a name is first asked of it, and cannot list its names.
  return `{ ${modules}
${switchesScript(args)}
sdk._debugger.registerDevtoolsFormatter();
void test.any;
const libraries = Object.entries(sdk.dart.getModuleLibraries(${stem}));
const [, library] = libraries.find(([uri]) => decodeURIComponent(uri).endsWith(${json(`/${args.testCase.path}`)})) ?? libraries[0];
${run("library.main([])")} }`;
}
