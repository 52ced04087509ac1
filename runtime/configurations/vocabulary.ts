// The words that a configuration's name and options can use.

import {
  modes,
  nnbdModes,
  type Switch,
  sanitizers,
} from "../../shared/configuration/configuration.ts";
import { architectures, systems } from "../../shared/configuration/platform.ts";

/** Dart's compilers, each with the runtime it implies. */
export const defaultRuntimes: Readonly<Record<string, string>> = {
  dartk: "vm",
  app_jitk: "vm",
  modaot: "vm",
  dart_resident: "vm",
  dartkp: "dart_precompiled",
  dart2bytecode: "dart_precompiled",
  dart2js: "d8",
  dart2wasm: "d8",
  ddc: "chrome",
  dart2analyzer: "none",
  fasta: "none",
  spec_parser: "none",
  // Retired. Older matrices and status files name them, and `none` is the VM by its earlier name.
  none: "vm",
  dartdevc: "chrome",
  dartdevk: "chrome",
  compare_analyzer_cfe: "none",
};

/** Dart's runtimes, each with the compiler it implies. */
export const defaultCompilers: Readonly<Record<string, string>> = {
  vm: "dartk",
  flutter: "dartk",
  dart_precompiled: "dartkp",
  d8: "dart2js",
  jsshell: "dart2js",
  firefox: "dart2js",
  chrome: "dart2js",
  safari: "dart2js",
  edge: "dart2js",
  chromeOnAndroid: "dart2js",
  // Retired too.
  ie9: "dart2js",
  ie10: "dart2js",
  ie11: "dart2js",
  // Ours: Dart's runner has no such runtime.
  node: "dart2js",
  jsc: "dart2wasm",
  none: "dart2analyzer",
};

export const devCompilers = ["ddc", "dartdevc", "dartdevk"];

export const releaseByDefault = [
  ...devCompilers,
  "dart2js",
  "dart2wasm",
  "dart2analyzer",
  "compare_analyzer_cfe",
  "fasta",
];

/** The options that a word of the name can set. */
export const namedOptions = {
  architecture: architectures,
  system: systems,
  compiler: Object.keys(defaultRuntimes),
  runtime: Object.keys(defaultCompilers),
  mode: modes,
  sanitizer: sanitizers,
  nnbd: nnbdModes,
  "gen-snapshot-format": ["assembly", "elf", "macho-dylib", "coff"],
} as const;

/** In the matrix these words are decoration. A name made up on the spot must mean what it says. */
export const switchWords: Readonly<Record<string, Switch>> = {
  asserts: "enable-asserts",
  qemu: "use-qemu",
};

export const allWords: readonly string[] = [
  ...Object.values(namedOptions).flat(),
  ...Object.keys(switchWords),
  "aot",
  "dyn",
];
