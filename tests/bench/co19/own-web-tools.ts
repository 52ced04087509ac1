// Runs a test with Dart's web compilers, as Dart's own runner does on d8 and in a browser. It shares no
// code with the farm's toolchains. Node stands in for d8, under the SDK's own preamble for that shell.

import fs from "node:fs";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";
import { type Browser, chromium } from "playwright-core";
import { temporaryFolder } from "../../../scripts/lib/files.ts";
import type { Teardown } from "../../../shared/async/teardown.ts";
import { once } from "../../../shared/collections/groups.ts";
import { findOnPath } from "../../../shared/host/this-host.ts";
import { type Ended, isUnfinished, type PlainTest, runTool } from "./own-tools.ts";

const compilingMs = 300_000;
const pageMs = 30_000;
/** dart2wasm refuses an experiment that it does not know with this code. */
const usageCode = 64;

/** Undefined if the test compiled. */
function compileOutcome({ code, timedOut }: Ended, errorCode: number): string | undefined {
  if (timedOut) return "Timeout";
  if (code === 0) return undefined;
  if (code === usageCode) return "Fail";
  return code === errorCode ? "CompileTimeError" : "Crash";
}

async function runOnNode(test: PlainTest, name: string, source: string): Promise<string> {
  const script = join(test.scratch, name);
  fs.writeFileSync(script, source);
  const { code, timedOut, output } = await runTool(test, ["node", script]);
  if (timedOut) return "Timeout";
  if (code === 0) return isUnfinished(output) ? "Fail" : "Pass";
  return code === null ? "Crash" : "RuntimeError";
}

/** d8 has `load` and `arguments`, and no `crypto`. The preamble looks for deferred parts in the wrong folder here. */
function runAsD8(test: PlainTest, files: string[], last = ""): Promise<string> {
  const preambles = ["seal_native_object", "d8"].map(
    (name) => `${test.sdk}/lib/_internal/js_runtime/lib/preambles/${name}.js`,
  );
  return runOnNode(
    test,
    "d8.cjs",
    `const [fs, path, vm] = ["fs", "path", "vm"].map((name) => require(name));
const run = (filename) => vm.runInThisContext(fs.readFileSync(filename, "utf8"), { filename });
globalThis.load = (part) => run(path.join(__dirname, path.basename(part)));
globalThis.arguments = [];
delete globalThis.crypto;
${JSON.stringify([...preambles, ...files])}.forEach(run);
${last}`,
  );
}

async function compileJs(test: PlainTest): Promise<string | undefined> {
  const { sdk, flags, file, scratch } = test;
  const argv = [`${sdk}/bin/dart`, "compile", "js", "--test-mode", ...flags, file];
  return compileOutcome(await runTool(test, [...argv, "-o", `${scratch}/out.js`], compilingMs), 1);
}

async function plainDart2js(test: PlainTest): Promise<string> {
  return (await compileJs(test)) ?? runAsD8(test, [`${test.scratch}/out.js`]);
}

function ddcOf(sdk: string): string[] {
  const snapshot = `${sdk}/bin/snapshots/dartdevc_aot.dart.snapshot`;
  return [`${sdk}/bin/dartaotruntime`, snapshot, "--modules=ddc"];
}

/** Makes the dart_sdk.js that `plainDdc` needs in `scratch`, and returns its path. */
async function buildDdcLibraries(
  place: Pick<PlainTest, "sdk" | "root" | "scratch">,
): Promise<string> {
  const { sdk, scratch } = place;
  const made = `${scratch}/dart_sdk.js`;
  const argv = [...ddcOf(sdk), "--multi-root-scheme=org-dartlang-sdk", "-o", made];
  const file = `${sdk}/lib/_internal/ddc_platform.dill`;
  const { code, output } = await runTool(
    { ...place, file, flags: [] },
    [...argv, file],
    compilingMs,
  );
  if (code !== 0) throw new Error(`DDC cannot compile its libraries:\n${output}`);
  return made;
}

async function plainDdc(test: PlainTest, libraries: string): Promise<string> {
  const { sdk, flags, file, scratch } = test;
  const argv = [...ddcOf(sdk), ...flags, "--no-summarize", "-o", `${scratch}/out.js`, file];
  const library = file
    .replace(/\.dart$/, "")
    .replaceAll("/", "__")
    .replaceAll("-", "_")
    .replace(/\W/g, (character) => `$${character.charCodeAt(0)}`);
  return (
    compileOutcome(await runTool(test, argv, compilingMs), 1) ??
    runAsD8(
      test,
      [`${sdk}/lib/dev_compiler/ddc/ddc_module_loader.js`, libraries, `${scratch}/out.js`],
      `const { dart } = dart_library.import("dart_sdk", "app");
dart.nativeNonNullAsserts(false);
dart.jsInteropNonNullAsserts(false);
dartMainRunner(() => dart_library.start("app", "0", "out", "${library}", false));`,
    )
  );
}

/** The `node` on PATH must be version 22 or later. */
async function plainDart2wasm(test: PlainTest): Promise<string> {
  const { sdk, flags, file, scratch } = test;
  const argv = [`${sdk}/bin/dart`, "compile", "wasm", ...flags, file, "-o", `${scratch}/out.wasm`];
  return (
    compileOutcome(await runTool(test, argv, compilingMs), 254) ??
    runOnNode(
      test,
      "start.mjs",
      `import fs from "node:fs";
import { compile } from "./out.mjs";
globalThis.self = globalThis;
globalThis.location = { href: "file://" + process.cwd() + "/" };
const app = await compile(fs.readFileSync(new URL("out.wasm", import.meta.url)));
(await app.instantiate({})).invokeMain();`,
    )
  );
}

/** The rules of Dart's runner: the first error fails a page, and it passes at the end of `main` or at its announced end. */
const pageRules = `let isAsynchronous = false;
const end = (outcome) => { self.outcome ??= outcome; };
onerror = onunhandledrejection = () => end("RuntimeError");
dartPrint = (line) => {
  isAsynchronous ||= line === "unittest-suite-wait-for-done";
  if (line === "unittest-suite-success") setTimeout(end, 0, "Pass");
};
dartMainRunner = (main) => { main([]); setTimeout(() => isAsynchronous || end("Pass")); };`;

async function plainDart2jsInBrowser(test: PlainTest, browser: Browser): Promise<string> {
  const failure = await compileJs(test);
  if (failure) return failure;
  const html = join(test.scratch, `${basename(test.file, ".dart")}.html`);
  fs.writeFileSync(
    html,
    `<!DOCTYPE html><meta charset="utf-8"><body><script>${pageRules}</script><script src="out.js" defer></script>`,
  );
  const page = await browser.newPage();
  try {
    await page.goto(pathToFileURL(html).href, { waitUntil: "commit" });
    const found = await page.waitForFunction("self.outcome", null, {
      timeout: pageMs,
      polling: 50,
    });
    return String(await found.jsonValue());
  } catch (error) {
    if (error instanceof Error && error.name === "TimeoutError") return "Timeout";
    throw error;
  } finally {
    await page.close();
  }
}

/** By configuration. DDC's libraries and the browser are made at their first use. */
export function webOracles(
  teardown: Teardown,
  sdk: string,
): Record<string, (test: PlainTest) => Promise<string>> {
  const libraries = once(() => {
    const scratch = temporaryFolder(teardown);
    return buildDdcLibraries({ sdk, root: scratch, scratch });
  });
  const browser = once(async () =>
    teardown.use(await chromium.launch({ executablePath: findOnPath("chromium") })),
  );
  return {
    "dart2js-node": plainDart2js,
    "ddc-node": async (test) => plainDdc(test, await libraries()),
    "dart2wasm-node": plainDart2wasm,
    "dart2js-chrome": async (test) => plainDart2jsInBrowser(test, await browser()),
  };
}
