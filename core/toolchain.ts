// How a project says its VM is built and run.

import type { Outcome } from "./outcome.ts";

export interface BuildRecipe {
  run: string[];
  inputs: string[];
  timeoutSeconds: number;
}

/** A toolchain from farm.yaml. Its strings still hold their {placeholders}. */
export interface CustomToolchain {
  kind: "custom";
  name: string;
  build?: BuildRecipe;
  vm: string;
  args: string[];
  /** The arguments that make the VM speak Dart's batch protocol. */
  batch?: string[];
  /** False if tests read what the farm cannot see. */
  cache: boolean;
  diagnostics?: { source: string; pattern: string };
  inputs: string[];
  exitCodes: Record<number, Outcome>;
  timeoutSeconds?: number;
}

export interface DartToolchain {
  kind: "dart";
  /** The checkout's package config, if it has one. */
  packageConfig?: string;
  environment: Record<string, string>;
  /** The tools whose source the checkout has: vm, front_end, analyzer, dart2js. */
  sources: string[];
  /** The checkout's own, if it has one. */
  d8?: string;
}

export type Toolchain = CustomToolchain | DartToolchain;

/** `bare_vm` is the front end inside a VM, which stops after ten messages. */
export type DiagnosticFormat =
  { kind: "front_end" | "bare_vm" | "analyzer" } | { kind: "pattern"; pattern: string };
