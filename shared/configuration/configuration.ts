// A configuration: compiler, runtime, system, mode, architecture and options, under a name.

import { type Architecture, machineOf, type Pool, poolOf, type System } from "./platform.ts";

export const modes = ["debug", "release", "product"] as const;
export const sanitizers = ["none", "asan", "hwasan", "lsan", "msan", "tsan", "ubsan"] as const;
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

export type Mode = (typeof modes)[number];
export type Switch = (typeof switches)[number];
export type OptionList = (typeof optionLists)[number];

export interface Configuration {
  name: string;
  /** One of Dart's compilers, or the name of a toolchain in farm.yaml. */
  compiler: string;
  runtime: string;
  system: System;
  mode: Mode;
  architecture: Architecture;
  sanitizer: (typeof sanitizers)[number];
  nnbd: (typeof nnbdModes)[number];
  builderTag: string;
  timeoutSeconds?: number;
  genSnapshotFormat: string;
  babel?: string;
  switches: Switch[];
  lists: Partial<Record<OptionList, string[]>>;
  /** The defaults that its entry in a matrix spells out, if there are any. */
  stated?: Default[];
}

/** Values that a configuration has unless it says otherwise, and that a released SDK does without. */
export const defaults = ["debug", "assembly"] as const;
type Default = (typeof defaults)[number];

/** Whether the configuration's name or options ask for this value, and do not merely leave it unsaid. */
export function asksFor({ name, stated }: Configuration, value: Default): boolean {
  return name.split("-").includes(value) || stated?.includes(value) === true;
}

export function poolFor({ system, architecture }: Configuration): Pool {
  return poolOf(system, machineOf(architecture));
}

/** Fills the placeholders that every path and argument in farm.yaml may use. */
export function fillTarget(template: string, { architecture, mode }: Configuration): string {
  return template.replaceAll("{arch}", architecture).replaceAll("{mode}", mode);
}
