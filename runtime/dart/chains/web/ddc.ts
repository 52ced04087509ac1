// The commands for the dev compiler, and the scripts that load its modules.

import { place } from "../../../../shared/jobs/job.ts";
import {
  batched,
  buildOf,
  isReleased,
  type Link,
  type Parts,
  root,
  scratch,
  sdkOf,
  toolPackages,
  vmAlone,
} from "../arguments.ts";
import { ddcFiles, releasedLoader } from "./released-ddc.ts";
import { inPage, inShell, isInBrowser, scriptTag, sdkHomeOf, stemOf } from "./runtimes.ts";

/** Paths from the build folder, which have moved over the years. */
interface Products {
  outline: string;
  /** The format that a shell can load, and its loader from the root or from a released SDK. */
  scripts: string;
  loader: string;
  summaryOf(name: string): string;
  /** Without the extension. */
  moduleOf(name: string, format: string): string;
}

function productsOf(parts: Parts): Products {
  const { nnbd, lists } = parts.configuration;
  if (isOld(parts)) {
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
  return isReleased(parts.vm)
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

function optionsOf({ shared, testCase, configuration }: Parts): string[] {
  return [...shared, ...testCase.options.ddcOptions, ...(configuration.lists["ddc-options"] ?? [])];
}

export function ddc(parts: Parts): Link[] {
  const { setUp, configuration, vm, file, nullSafety } = parts;
  const [products, options, build] = [productsOf(parts), optionsOf(parts), buildOf(vm)];
  const isShell = configuration.runtime !== "none" && !isInBrowser(parts);
  const asksForScripts = options.includes("--modules=ddc");
  const usesScripts = isShell || isReleased(vm);
  // An old build has its packages only as AMD modules and a released SDK has none, so they are compiled in.
  const packages = isReleased(vm) || (isOld(parts) && isShell) ? [] : setUp.traits.testPackages;
  const script = `${scratch}/${stemOf(parts)}.js`;
  const request = [
    ...(sdkOf(parts) ? [] : ["--dart-sdk-summary", `${build}/${products.outline}`]),
    ...options.filter((flag) => !Object.hasOwn(runtimeSwitches, flag)),
    ...nullSafety,
    ...(isReleased(vm) ? parts.packages : []),
    "--ignore-unrecognized-flags",
    "--no-summarize",
    // DDC wants an output for each time that a format is named.
    ...(usesScripts && !asksForScripts ? [`--modules=${products.scripts}`] : []),
    ...["-o", script, file],
    ...packages.flatMap((name) => ["-s", `${build}/${products.summaryOf(name)}=${name}`]),
  ];
  const compile = batched("compiler", compilerOf(parts), request, parts);
  if (configuration.runtime === "none") return [compile];
  const modules = ["dart_sdk", ...packages];
  const home = isReleased(vm) ? place("vmHome") : root;
  const asScripts = (top: string, ofBuild: string, own: string): string[] => [
    `${top}/${products.loader}`,
    ...modules.map((name) => `${ofBuild}/${products.moduleOf(name, products.scripts)}.js`),
    own,
  ];
  const files = asScripts(home, build, script);
  if (isShell) return [compile, inShell(parts, files, startByLoader(parts))];
  const isAmd = !usesScripts && !asksForScripts;
  const urls = isAmd
    ? [`/root_dart/${setUp.tools.requireJs}`]
    : asScripts("/root_ddc", "/root_build", `${stemOf(parts)}.js`);
  const paths = Object.fromEntries(
    modules.map((name) => [name, `/root_build/${products.moduleOf(name, "amd")}`]),
  );
  const start = isAmd ? startByRequire(parts, paths) : startByLoader(parts);
  const tags = [...urls, "start.js"].map((url) =>
    scriptTag(url, 'onerror="scriptTagOnErrorCallback(null)"'),
  );
  const open = [...files, `${scratch}/start.js`];
  return [compile, inPage(parts, { tags, start, open, folders: { root_ddc: home } })];
}

function isOld({ setUp, vm }: Parts): boolean {
  return setUp.traits.hasOldDdc && !isReleased(vm);
}

function compilerOf(parts: Parts): string[] {
  const sdk = sdkHomeOf(parts);
  if (!sdk) return [...vmAlone, ...toolPackages(parts), `${root}/${parts.setUp.tools.ddc}`];
  return parts.vm.tools?.some((tool) => tool.includes("dartdevc_aot"))
    ? [`${sdk}/${ddcFiles.runtime}`, `${sdk}/${ddcFiles.snapshot}`]
    : [...vmAlone, `${sdk}/bin/snapshots/dartdevc.dart.snapshot`];
}

const json = JSON.stringify;

/** A library's name in JavaScript. A generated file's has its folder before this. */
function libraryNameOf({ testCase }: Parts): string {
  return testCase.path
    .replace(/\.dart$/, "")
    .replace(/\/|\.\./g, "__")
    .replaceAll("-", "_")
    .replace(/\W/g, (character) => `$${character.charCodeAt(0)}`);
}

/** The script needs `sdk`, the module of the libraries. */
function settingSwitches(parts: Parts): string {
  const options = optionsOf(parts);
  const { nnbd } = parts.configuration;
  const on = Object.fromEntries(
    Object.entries(runtimeSwitches).map(([flag, name]) => [name, options.includes(flag)]),
  );
  // A runtime of that age has these on unless it is told, and its runner does not tell it.
  if (isOld(parts) && isInBrowser(parts)) delete on.nativeNonNullAsserts;
  const switches =
    nnbd === "legacy"
      ? {}
      : { weakNullSafetyWarnings: nnbd === "weak" && !on.weakNullSafetyErrors, ...on };
  return `for (const [name, on] of Object.entries(${json(switches)})) sdk.dart[name]?.(on);`;
}

/** The script needs `sdk` and `test`, the two modules, and defines `name`. */
function preparing(parts: Parts): string {
  const own = json(libraryNameOf(parts));
  return `${settingSwitches(parts)}
const name = ${own} in test ? ${own} : Object.keys(test).find((key) => key.endsWith(${own}));`;
}

/** An old runner waits for an asynchronous main through async_helper. */
const waitingForMain = `sdk._isolate_helper.startRootIsolate(() => {}, []);
sdk._debugger.registerDevtoolsFormatter();
sdk.dart.addAsyncCallback = () => helper.async_helper.asyncStart();
sdk.dart.removeAsyncCallback = () => void setTimeout(() => helper.async_helper.asyncEnd());
const main = () => {
  const result = test[name].main();
  if (!sdk.async.Future.is(result)) return;
  sdk.dart.addAsyncCallback();
  result.whenComplete(sdk.dart.removeAsyncCallback);
};`;

function startByRequire(parts: Parts, paths: Record<string, string>): string {
  const hasOldDdc = isOld(parts);
  const wanted = [stemOf(parts), "dart_sdk", ...(hasOldDdc ? ["async_helper"] : [])];
  return `requirejs.config(${json({ baseUrl: "/scratch", paths, waitSeconds: 0 })});
requirejs(${json(wanted)}, (test, sdk, helper) => {
${preparing(parts)}
testErrorToStackTrace = (error) => sdk.dart.stackTrace(error).toString();
${hasOldDdc ? waitingForMain : "const main = () => test[name].main();"}
dartMainRunner(main);
});`;
}

function startByLoader(parts: Parts): string {
  const options = optionsOf(parts);
  const stem = json(stemOf(parts));
  const run = (call: string): string =>
    `(self.dartMainRunner ?? ((main) => main()))(() => ${call});`;
  if (options.includes("--canary")) {
    const switches = Object.entries(runtimeSwitches).flatMap(([flag, name]) =>
      options.includes(flag) ? [[name, true]] : [],
    );
    const uri = parts.file.includes("\0")
      ? `"file://${parts.file}"`
      : json(`org-dartlang-app:/${parts.testCase.path}`);
    return run(`dartDevEmbedder.runMain(${uri}, ${json(Object.fromEntries(switches))})`);
  }
  const modules = `const [sdk, test] = ["dart_sdk", ${stem}].map((each) => dart_library.import(each, "test"));`;
  if (isOld(parts))
    return `{ ${modules}
${preparing(parts)}
${run(`dart_library.start(${stem}, name)`)} }`;
  // Today's loader runs a module when a name is first asked of it, and cannot list its names.
  return `{ ${modules}
${settingSwitches(parts)}
sdk._debugger.registerDevtoolsFormatter();
void test.any;
const libraries = Object.entries(sdk.dart.getModuleLibraries(${stem}));
const [, library] = libraries.find(([uri]) => decodeURIComponent(uri).endsWith(${json(`/${parts.testCase.path}`)})) ?? libraries[0];
${run("library.main([])")} }`;
}
