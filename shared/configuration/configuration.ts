// A configuration: compiler, runtime, system, mode, architecture and options, under a name.

import { type Architecture, machineOf, type Pool, poolOf, type System } from "./platform.ts";

export const modes = ["debug", "release", "product"] as const;
export const sanitizers = ["none", "asan", "hwasan", "lsan", "msan", "tsan", "ubsan"] as const;

export interface Configuration {
  name: string;
  /** The name of a toolchain, such as one in farm.yaml. */
  compiler: string;
  /** "none" if tests are only compiled. */
  runtime: string;
  system: System;
  mode: (typeof modes)[number];
  architecture: Architecture;
  sanitizer: (typeof sanitizers)[number];
  /** A word of the name that the project declares, such as rvv. */
  variant?: string;
  timeoutSeconds?: number;
  /** The options that are turned on, such as "use-qemu". */
  switches: string[];
}

export function poolFor({ system, architecture }: Configuration): Pool {
  return poolOf(system, machineOf(architecture));
}
