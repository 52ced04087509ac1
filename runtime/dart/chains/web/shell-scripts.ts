// The JavaScript that lets Node, and a page without Dart's test controller, run compiled Dart.

/**
 * Node has no `self` and no `location`, which `Uri.base` reads. Without `scheduleImmediate`, Dart's
 * microtasks would become tasks, and could come after a timer.
 */
const nodeGlobals =
  'globalThis.self = globalThis; self.scheduleImmediate = queueMicrotask; self.location = url.pathToFileURL(process.cwd() + "/");';

/**
 * Node's own report starts with the line that threw, which is the same for most of Dart's errors, and
 * would give them all one signature. dart2wasm has printed the error that is inside its exception.
 */
const reportingErrors =
  'process.on("uncaughtException", (error) => { const stack = String(error?.stack ?? "");' +
  ' if (!(error instanceof WebAssembly.Exception)) console.error(stack.includes(error) ? stack : error + "\\n" + stack);' +
  " process.exit(1); });";

/**
 * Runs the files in one global scope, as a shell does, and then its first argument. The SDK's preamble
 * for d8 has `window` and `document` too. dart2js finds its deferred parts beside `currentScript`.
 */
export const nodeAsShell = [
  nodeGlobals,
  reportingErrors,
  "{ const [last, ...files] = process.argv.slice(1);",
  "const run = (text, filename) => vm.runInThisContext(text, { filename, displayErrors: false });",
  'const load = (file) => run(fs.readFileSync(file, "utf8"), file);',
  "self.window = self;",
  "self.document = { currentScript: { src: files.at(-1), getAttribute: () => null } };",
  "self.dartDeferredLibraryLoader = (file, loaded, failed) => { try { load(decodeURI(file)); } catch (error) { return failed(error); } loaded(); };",
  "files.forEach(load); run(last); }",
].join(" ");

/** The script's arguments are the module's path without the extension, and those of `main`. */
export const wasmOnNode = [
  'import fs from "node:fs"; import url from "node:url";',
  nodeGlobals,
  reportingErrors,
  "const [stem, ...rest] = process.argv.slice(1), base = url.pathToFileURL(stem);",
  'const support = stem + ".support.js";',
  'if (fs.existsSync(support) && (0, eval)(fs.readFileSync(support, "utf8")) !== true)',
  'throw new Error("Node " + process.version + " lacks features of WebAssembly that the module needs.");',
  'const compiled = await (await import(base + ".mjs")).compile(fs.readFileSync(stem + ".wasm"));',
  "const loadDeferredModules = (names, take) => Promise.all(names.map((name) => take(name, fs.readFileSync(new URL(encodeURIComponent(name), base)))));",
  "(await compiled.instantiate({}, { loadDeferredModules })).invokeMain(...rest);",
].join(" ");

export function wasmInPage(stem: string): string {
  return `Error.stackTraceLimit = 20;
const stem = "./" + ${JSON.stringify(encodeURIComponent(stem))};
const run = self.dartMainRunner ?? ((main) => main());
const support = await fetch(stem + ".support.js");
if (support.ok && (0, eval)(await support.text()) !== true)
  run(() => { throw new Error("This browser lacks features that the module needs."); });
const compiled = await (await import(stem + ".mjs")).compileStreaming(fetch(stem + ".wasm"));
self.loadData = async (path) => new Uint8Array(await (await fetch(path)).arrayBuffer());
const loadDeferredModules = (names, take) => Promise.all(names.map(async (name) => take(name, await fetch(encodeURIComponent(name)))));
const instance = await compiled.instantiate({}, { loadDeferredModules });
run(() => instance.invokeMain());`;
}

/** How long a test that has announced itself as asynchronous may wait for events that the page cannot count. */
const patienceMs = 10_000;
/** How long a test that has announced its success may still fail, while something of it goes on. */
const lingeringMs = 1000;

/**
 * A page ends when it waits for nothing, so this tells it what a Dart test waits for: the scripts of
 * dart2js's deferred parts, and the end that an asynchronous test announces. The timer of an
 * AbortSignal is one that the page does not wait for.
 */
export const pageAsShell = `{
new MutationObserver((changes) => {
  for (const node of changes.flatMap((change) => [...change.addedNodes]))
    if (node instanceof HTMLScriptElement && /\\.part\\.js($|\\?)/.test(node.src))
      farm.track(new Promise((loaded) => node.addEventListener("load", loaded)));
}).observe(document, { childList: true, subtree: true });
let patience, lingering;
self.dartPrint = (line) => {
  console.log(line);
  if (line === "unittest-suite-wait-for-done") patience ??= setTimeout(() => {}, ${patienceMs});
  if (line !== "unittest-suite-success") return;
  clearTimeout(patience);
  lingering = AbortSignal.timeout(${lingeringMs});
  lingering.addEventListener("abort", () => farm.done());
};
}`;
