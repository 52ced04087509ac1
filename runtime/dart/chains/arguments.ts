// What the chains of commands share. docs/toolchains.md says where they differ from upstream's.

import type { Step, WarmStep } from "../../../shared/jobs/job.ts";
import type { DartCase } from "../tests/markers.ts";
import type { Tools } from "./layout.ts";

/** One case's arguments, under the names that Dart's runner has for them. */
export interface Args extends Tools {
  testCase: DartCase;
  file: string;
  asserts: string[];
  vmOptions: string[];
  nullSafety: string[];
  shared: string[];
  packages: string[];
  wasmOptions: string[];
  scriptArguments: string[];
  warm: boolean;
  /** The test cannot tell a shared VM from its own, and the run allows one. */
  sharesVm: boolean;
}

export type Command = Omit<Step, "environment">;

export const ignoreUnknownFlags = "--ignore-unrecognized-flags";

export function experimentsIn({ shared }: Args): string[] {
  return shared.filter((flag) => flag.startsWith("--enable-experiment="));
}

export function runFlags({ asserts, vmOptions, nullSafety, shared, packages }: Args): string[] {
  return [...asserts, ...vmOptions, ...nullSafety, ...shared, ignoreUnknownFlags, ...packages];
}

/** The command that runs the test's program, which is its source or something compiled from it. */
export function runCommand(args: Args, program: string[], vm = args.layout.vmForTests): Command {
  return { kind: "vm", argv: [...vm, ...runFlags(args), ...program, ...args.scriptArguments] };
}

/** The command of a tool that can also stay alive, and take each `request` in batch mode. */
export function batched(
  kind: Step["kind"],
  tool: string[],
  request: string[],
  { warm }: Args,
  { protocol = "batch", argv = tool }: Partial<Pick<WarmStep, "protocol" | "argv">> = {},
): Command {
  return {
    kind,
    argv: [...tool, ...request],
    warm: warm ? { protocol, argv: [...argv, "--batch"], request } : undefined,
  };
}
