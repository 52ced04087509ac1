// Dart's configurations, and the words that their names and options can use.

import {
  type Configuration,
  modes,
  sanitizers,
} from "../../../shared/configuration/configuration.ts";
import { architectures, systems } from "../../../shared/configuration/platform.ts";

export const nnbdModes = ["legacy", "weak", "strong"] as const;

export const switches = [
  "enable-asserts",
  "checked",
  "csp",
  "host-asserts",
  "host-checked",
  "minified",
  "use-cfe",
  "analyzer-use-fasta-parser",
  "hot-reload",
  "hot-reload-rollback",
  "use-sdk",
  "use-qemu",
  "use-elf",
] as const;

export const optionLists = [
  "vm-options",
  "gen-kernel-options",
  "dart2js-options",
  "dart2wasm-options",
  "ddc-options",
  "enable-experiment",
] as const;

/** Values that a configuration has unless it says otherwise, and that a released SDK does without. */
export const defaults = ["debug", "assembly"] as const;

export type Switch = (typeof switches)[number];
export type OptionList = (typeof optionLists)[number];
type Default = (typeof defaults)[number];

export interface DartConfiguration extends Configuration {
  nnbd: (typeof nnbdModes)[number];
  builderTag: string;
  genSnapshotFormat: string;
  babel?: string;
  switches: Switch[];
  lists: Partial<Record<OptionList, string[]>>;
  /** The defaults that the configuration's entry in a matrix spells out, if there are any. */
  stated?: Default[];
}

/** Whether the configuration's name or options ask for this value, and do not merely leave it unsaid. */
export function asksFor({ name, stated }: DartConfiguration, value: Default): boolean {
  return name.split("-").includes(value) || stated?.includes(value) === true;
}

export function usesHotReload({ switches }: DartConfiguration): boolean {
  return switches.some((name) => name.startsWith("hot-reload"));
}

/** Whether the compiler runs with its own asserts on. */
export function hasHostAsserts({ switches }: DartConfiguration): boolean {
  return switches.some((name) => name.startsWith("host-"));
}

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
  // The rest are retired, but old matrices and status files name them. `none` was the VM.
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
  // Dart has retired Internet Explorer too.
  ie9: "dart2js",
  ie10: "dart2js",
  ie11: "dart2js",
  // Node is the farm's addition. Dart's runner has no such runtime.
  node: "dart2js",
  jsc: "dart2wasm",
  none: "dart2analyzer",
};

export const jitCompilers = ["dartk", "none"];
export const vmCompilers = [...jitCompilers, "dartkp", "app_jitk", "dart2bytecode", "modaot"];
export const devCompilers = ["ddc", "dartdevc", "dartdevk"];
export const webCompilers = ["dart2js", "dart2wasm", ...devCompilers];

export const releaseByDefault = [...webCompilers, "dart2analyzer", "compare_analyzer_cfe", "fasta"];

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

/** The words that set a switch in a name made up on the spot. A matrix ignores them. */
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
