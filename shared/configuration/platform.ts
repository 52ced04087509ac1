// Systems, architectures, and the pools that serve them.

export const systems = ["android", "fuchsia", "linux", "mac", "win"] as const;
export type System = (typeof systems)[number];

/** The instruction sets that a binary can be in. */
export const machines = ["x64", "arm64", "riscv64", "ia32", "arm", "riscv32"] as const;
export type Machine = (typeof machines)[number];

/** A simulator is a binary for its host, and compressed pointers change no instruction set. */
const machineByArchitecture = {
  ia32: "ia32",
  x64: "x64",
  x64c: "x64",
  simx64: "arm64",
  simx64c: "arm64",
  arm: "arm",
  armv6: "arm",
  arm_x64: "arm",
  arm64: "arm64",
  arm64c: "arm64",
  arm64e: "arm64",
  simarm: "ia32",
  simarmv6: "ia32",
  simarm_x64: "x64",
  simarm64: "x64",
  simarm64_arm64: "arm64",
  simarm64c: "x64",
  riscv32: "riscv32",
  riscv64: "riscv64",
  simriscv32: "ia32",
  simriscv64: "x64",
} as const satisfies Record<string, Machine>;

export type Architecture = keyof typeof machineByArchitecture;
export const architectures = Object.keys(machineByArchitecture) as Architecture[];

export function machineOf(architecture: Architecture): Machine {
  return machineByArchitecture[architecture];
}

export interface Host {
  system: System;
  machine: Machine;
}

/** A system and a machine, such as linux-arm64. */
export type Pool = string;

export function poolOf(system: System, machine: Machine): Pool {
  return `${system}-${machine}`;
}
