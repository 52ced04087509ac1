// A checkout with the shape and size of Dart's: 25,000 tests, status files and 476 configurations.

import { digestOf } from "../../../shared/content/digest.ts";
import { type Entry, Manifest } from "../../../shared/content/manifest.ts";
import { encodeManifest } from "../../../shared/content/manifest-blobs.ts";
import type { send } from "../../../shared/content/transfer.ts";

export const tests = 25_000;
const suites = ["language", "corelib", "lib", "standalone"];

export const configurations = Array.from({ length: 476 }, (_, at) => {
  const [mode, architecture] = [at % 2 ? "debug" : "release", at % 4 < 2 ? "x64" : "arm64"];
  return `dartk-set${at >> 2}-linux-${mode}-${architecture}`;
});

export const pools = ["linux-x64", "linux-arm64"];

/** One test in 50 fails, which its status file says. One in 100 is slow in debug mode. */
function keyOf(at: number): string {
  return `folder_${at % 211}/${at % 50 === 7 ? "fails" : "checks"}_some_feature_${at}_test`;
}

export const oneTest = `${suites[0]}/${keyOf(0)}`;

export function snapshot(): Parameters<typeof send>[0] {
  const sources = new Map<string, Uint8Array>();
  const entries = new Map<string, Entry>();
  const add = (path: string, text: string): void => {
    const digest = digestOf(text);
    sources.set(digest, Buffer.from(text));
    entries.set(path, { kind: "file", digest, size: text.length, executable: true });
    for (let end = path.indexOf("/"); end > 0; end = path.indexOf("/", end + 1))
      entries.set(path.slice(0, end), { kind: "folder" });
  };
  const options = (at: number) => ({ options: { "vm-options": [`--set=${at >> 2}`] } });
  const matrix = Object.fromEntries(configurations.map((name, at) => [name, options(at)]));
  add("tools/test.py", "");
  add("tools/bots/test_matrix.json", JSON.stringify({ configurations: matrix }));
  add("out/dart", "");
  for (const [turn, suite] of suites.entries()) {
    const own = Array.from({ length: tests / suites.length }, (_, at) => at * suites.length + turn);
    for (const at of own) {
      const marker = at % 20 === 3 ? "// VMOptions=--optimization-counter-threshold=10\n" : "";
      add(`tests/${suite}/${keyOf(at)}.dart`, `${marker}main() { print(${at}); }\n`);
    }
    const lines = (every: number, rest: number, word: string): string[] =>
      own.filter((at) => at % every === rest).map((at) => `${keyOf(at)}: ${word}\n`);
    const status = [
      ...lines(50, 7, "RuntimeError"),
      "[ $mode == debug ]\n",
      ...lines(100, 8, "Slow, Pass"),
    ];
    add(`tests/${suite}/${suite}.status`, status.join(""));
  }
  const manifest = encodeManifest(new Manifest(entries));
  return { digest: manifest.digest, sources: new Map([...sources, ...manifest.sources]) };
}
