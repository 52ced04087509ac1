// The farm's own protocol, in which a page behaves as a shell does: its console is its output, an
// uncaught error fails it, and it ends when nothing is left to happen.

import fs from "node:fs";
import { relative } from "node:path";
import { isWithin } from "../../../shared/files/source-tree.ts";
import type { PageRequest } from "../../../shared/jobs/driver.ts";
import { type PageProtocol, reporter } from "./protocol.ts";

/** This script runs in the page before anything else, and counts what the page still waits for. */
const watcher = `(() => {
  const later = setTimeout.bind(globalThis);
  const text = (value) => {
    if (typeof value !== "object" || value === null || value instanceof Error) return String(value);
    try { return JSON.stringify(value); } catch { return String(value); }
  };
  const heard = { stdout: "", stderr: "" };
  let pending = 1, hasEnded = false, isSending = false;
  const send = (code) => {
    isSending = false;
    ${reporter}(JSON.stringify({ ...heard, code }));
  };
  const end = (code) => { if (!hasEnded) send(code); hasEnded = true; };
  const write = (stream) => (...values) => {
    if (hasEnded || heard[stream].length > 11e6) return;
    heard[stream] += values.map(text).join(" ") + "\\n";
    // A page that hangs cannot send later, so its first lines go at once.
    if (heard[stream].length < 2000) send();
    else if (!isSending) { isSending = true; later(() => hasEnded || send(), 500); }
  };
  const fail = (why) => {
    // A module's exception is opaque, and would hide what the module has printed about it.
    const isExplained = why instanceof WebAssembly.Exception && heard.stdout !== "";
    if (!isExplained) write("stderr")(why?.stack?.includes(why) ? why.stack : why);
    end(1);
  };
  const hold = () => {
    let isHeld = true;
    pending++;
    return () => { if (isHeld) { isHeld = false; release(); } };
  };
  // An unhandled rejection is announced a task after it happens.
  const release = () => later(() => later(() => --pending === 0 && end(0), 20));
  const track = (promise) => promise.finally(hold());
  const wrap = (owner, name, around) => {
    const original = owner?.[name];
    if (original) owner[name] = function (...values) { return around(() => original.apply(this, values), values); };
  };
  for (const name of ["log", "info", "debug"]) console[name] = write("stdout");
  for (const name of ["warn", "error"]) console[name] = write("stderr");
  console.assert = (holds, ...values) => holds || fail(["Assertion failed", ...values].map(text).join(": "));
  globalThis.print = console.log;
  addEventListener("error", (event) => {
    if (event.target instanceof HTMLScriptElement) fail("Cannot load " + (event.target.src || "a module"));
    else if (event instanceof ErrorEvent) fail(event.error ?? event.message);
  }, true);
  addEventListener("unhandledrejection", (event) => fail(event.reason));
  for (const [set, clears] of [["setTimeout", ["clearTimeout", "clearInterval"]], ["setInterval", ["clearTimeout", "clearInterval"]],
      ["requestAnimationFrame", ["cancelAnimationFrame"]], ["requestIdleCallback", ["cancelIdleCallback"]]]) {
    const waiting = new Map();
    wrap(globalThis, set, (call, values) => {
      const [callback] = values, done = hold();
      values[0] = (...given) => {
        if (set !== "setInterval") done();
        return typeof callback === "function" ? callback(...given) : (0, eval)(callback);
      };
      const id = call();
      waiting.set(id, done);
      return id;
    });
    for (const clear of clears) wrap(globalThis, clear, (call, [id]) => { waiting.get(id)?.(); return call(); });
  }
  const bodies = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"];
  for (const [owner, names] of [[globalThis, ["fetch", "createImageBitmap"]], [Response.prototype, bodies], [Blob.prototype, bodies],
      [WebAssembly, ["compile", "compileStreaming", "instantiate", "instantiateStreaming"]],
      [SubtleCrypto.prototype, Object.keys(SubtleCrypto.prototype)]])
    for (const name of names) wrap(owner, name, (call) => track(call()));
  const send0 = XMLHttpRequest.prototype.send;
  XMLHttpRequest.prototype.send = function (body) { this.addEventListener("loadend", hold()); return send0.call(this, body); };
  // Nothing says when these have done, so a page that uses one has to call farm.done.
  for (const name of ["Worker", "SharedWorker", "WebSocket", "EventSource", "MessageChannel", "BroadcastChannel", "FileReader"])
    if (globalThis[name]) globalThis[name] = new Proxy(globalThis[name], { construct: (...given) => (hold(), Reflect.construct(...given)) });
  wrap(indexedDB, "open", (call) => (hold(), call()));
  globalThis.farm = { wait: () => void hold(), done: (code = 0) => later(() => later(() => end(code), 20)), track };
  addEventListener("load", release);
})();`;

const watcherTag = '<script src="/farm/watcher.js"></script>';

/** The files are loaded in order, so that an earlier file can prepare for a later one. */
function starterFor(urls: string[]): string {
  return `const script = (src) => new Promise((onload) =>
  document.body.append(Object.assign(document.createElement("script"), { src, onload })));
async function wasm(url) {
  const imports = globalThis.wasmImports ?? { env: { print: console.log } };
  const { exports } = (await WebAssembly.instantiateStreaming(fetch(url), imports)).instance;
  globalThis.wasmExports = exports;
  const main = exports._start ?? exports.main;
  if (!main && url === urls.at(-1)) throw new Error("The module exports neither _start nor main.");
  const code = await main?.();
  if (code) farm.done(Number(code));
}
const urls = ${JSON.stringify(urls)};
farm.track((async () => {
  for (const url of urls) await (url.endsWith(".wasm") ? wasm(url) : url.endsWith(".mjs") ? import(url) : script(url));
})());`;
}

export function plainProtocol({ open, folders }: PageRequest): PageProtocol {
  const served = Object.entries(folders).sort(([, a], [, b]) => b.length - a.length);
  const pathOf = (file: string): string => {
    const [name, folder] = served.find(([, each]) => isWithin(file, each)) ?? [];
    return folder === undefined ? file : `/${name}/${relative(folder, file)}`;
  };
  const page = open.find((file) => file.endsWith(".html"));
  const urls = open.filter((file) => file !== page).map((file) => urlOf(pathOf(file)));
  // A generated page goes beside the last file, so that relative URLs start there.
  const start = pathOf(page ?? `${open.at(-1)}.html`);
  const html = page ? fs.readFileSync(page, "utf8") : '<!DOCTYPE html><meta charset="utf-8"><body>';
  // The watcher goes after the doctype, or the page would be in quirks mode.
  const watched = html.replace(
    /^\uFEFF?(\s|<!--[\s\S]*?-->)*(<!doctype[^>]*>)?/i,
    `$&${watcherTag}`,
  );
  return {
    texts: {
      "/farm/watcher.js": watcher,
      "/farm/start.mjs": starterFor(urls),
      [start]: `${watched}<script type="module" src="/farm/start.mjs"></script>`,
    },
    start,
    readsConsole: true,
    hear(message) {
      const { stdout, stderr, code } = JSON.parse(message);
      const isCode = code === undefined || (Number.isInteger(code) && code >= 0 && code < 126);
      return { stdout: String(stdout), stderr: String(stderr), code: isCode ? code : 1 };
    },
  };
}

export function urlOf(path: string): string {
  return path.split("/").map(encodeURIComponent).join("/");
}
