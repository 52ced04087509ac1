// The commands for the dev compiler, and the scripts that load its modules.

import {
  batched,
  buildOf,
  type Link,
  type Parts,
  root,
  scratch,
  sdkOf,
  toolPackages,
  vmAlone,
} from "../parts.ts";
import { inPage, inShell, isInBrowser, scriptTag, stemOf } from "./runtimes.ts";

/** Paths from the build folder, which have moved over the years. */
interface Products {
  outline: string;
  /** The format that a shell can load, and its loader from the root. */
  scripts: string;
  loader: string;
  summaryOf(name: string): string;
  /** Without the extension. */
  moduleOf(name: string, format: string): string;
}

function productsOf({ setUp, configuration: { nnbd, lists } }: Parts): Products {
  if (setUp.traits.hasOldDdc) {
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
  return {
    outline: `ddc_outline${unsound}.dill`,
    scripts: "ddc",
    loader: "pkg/dev_compiler/lib/js/ddc/ddc_module_loader.js",
    summaryOf: (name) => `gen/utils/ddc/${name}_outline${unsound}.dill`,
    moduleOf: (name, format) =>
      `${folder}/${name === "dart_sdk" ? "sdk" : "pkg"}/${format}/${name}`,
  };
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
  const { hasOldDdc, testPackages } = setUp.traits;
  const [products, options, build] = [productsOf(parts), optionsOf(parts), buildOf(vm)];
  const isShell = configuration.runtime !== "none" && !isInBrowser(parts);
  // An old build has its packages only as AMD modules, so for a shell they are compiled in.
  const packages = hasOldDdc && isShell ? [] : testPackages;
  const script = `${scratch}/${stemOf(parts)}.js`;
  const request = [
    ...(sdkOf(parts) ? [] : ["--dart-sdk-summary", `${build}/${products.outline}`]),
    ...options.filter((flag) => !Object.hasOwn(runtimeSwitches, flag)),
    ...nullSafety,
    "--ignore-unrecognized-flags",
    "--no-summarize",
    ...(isShell ? [`--modules=${products.scripts}`] : []),
    ...["-o", script, file],
    ...packages.flatMap((name) => ["-s", `${build}/${products.summaryOf(name)}=${name}`]),
  ];
  const compile = batched("compiler", compilerOf(parts), request, parts);
  if (configuration.runtime === "none") return [compile];
  const modules = ["dart_sdk", ...packages];
  const asScripts = (top: string, ofBuild: string): string[] => [
    `${top}/${products.loader}`,
    ...modules.map((name) => `${ofBuild}/${products.moduleOf(name, products.scripts)}.js`),
  ];
  if (isShell)
    return [compile, inShell(parts, [...asScripts(root, build), script], startByLoader(parts))];
  const isAmd = !options.includes("--modules=ddc");
  const urls = isAmd
    ? [`/root_dart/${setUp.tools.requireJs}`]
    : [...asScripts("/root_dart", "/root_build"), `${stemOf(parts)}.js`];
  const paths = Object.fromEntries(
    modules.map((name) => [name, `/root_build/${products.moduleOf(name, "amd")}`]),
  );
  const start = isAmd ? startByRequire(parts, paths) : startByLoader(parts);
  const tags = [...urls, "start.js"].map((url) =>
    scriptTag(url, 'onerror="scriptTagOnErrorCallback(null)"'),
  );
  return [compile, inPage(parts, { tags, start, open: [] })];
}

function compilerOf(parts: Parts): string[] {
  const sdk = sdkOf(parts);
  if (!sdk) return [...vmAlone, ...toolPackages(parts), `${root}/${parts.setUp.tools.ddc}`];
  return parts.vm.tools?.some((tool) => tool.includes("dartdevc_aot"))
    ? [`${sdk}/bin/dartaotruntime`, `${sdk}/bin/snapshots/dartdevc_aot.dart.snapshot`]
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

/** Needs `sdk` and `test`, the two modules, and defines `name`. */
function preparing(parts: Parts): string {
  const options = optionsOf(parts);
  const { nnbd } = parts.configuration;
  const on = Object.fromEntries(
    Object.entries(runtimeSwitches).map(([flag, name]) => [name, options.includes(flag)]),
  );
  // A runtime of that age has these on unless it is told, and its runner does not tell it.
  if (parts.setUp.traits.hasOldDdc && isInBrowser(parts)) delete on.nativeNonNullAsserts;
  const switches =
    nnbd === "legacy"
      ? {}
      : { weakNullSafetyWarnings: nnbd === "weak" && !on.weakNullSafetyErrors, ...on };
  const own = json(libraryNameOf(parts));
  return `for (const [name, on] of Object.entries(${json(switches)})) sdk.dart[name]?.(on);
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
  const { hasOldDdc } = parts.setUp.traits;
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
  const [stem, app] = [json(stemOf(parts)), json("test")];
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
  const start = parts.setUp.traits.hasOldDdc
    ? `${stem}, name`
    : `${app}, "00000000-0000-0000-0000-000000000000", ${stem}, name, false`;
  return `{ const [sdk, test] = ["dart_sdk", ${stem}].map((each) => dart_library.import(each, ${app}));
${preparing(parts)}
${run(`dart_library.start(${start})`)} }`;
}
