// The command for the SDK's resident compiler, which compiles for the JIT VM and as the front end.

import type { VmRef, WarmStep } from "../../../shared/jobs/job.ts";
import type { DartConfiguration } from "../configurations/configuration.ts";
import type { Args } from "./arguments.ts";
import { hasTool, isReleasedSdk } from "./layout.ts";

/** The server's files, as paths from a released SDK. */
export const serverFiles = {
  runtime: "bin/dartaotruntime",
  snapshot: "bin/snapshots/frontend_server_aot.dart.snapshot",
  platform: "lib/_internal/vm_platform_strong.dill",
};

/** VM flags that change how it compiles, in ways that the resident compiler cannot be told. */
const needsOwnCompiler =
  /^--.*(reload|dfe|snapshot|kernel|mirrors|bytecode|interpret|null.safety|null.assert|verbosity|packages|depfile|compile.all)/;

/** Only a released SDK's compiler is sure to be of the same build as its VM. */
export function hasFrontendServer(vm: VmRef, { nnbd }: DartConfiguration): boolean {
  const hasAll = Object.values(serverFiles).every((path) => hasTool(vm, path));
  return isReleasedSdk(vm) && hasAll && !vm.isScript && nnbd !== "weak";
}

/** Returns undefined if only the VM's compiler will do. `flags` are the VM's, less --packages. */
export function frontendServer(args: Args, flags: string[]): WarmStep | undefined {
  const { layout, packages, file, scriptArguments } = args;
  if (flags.some((flag) => needsOwnCompiler.test(flag))) return undefined;
  const [sdk, { runtime, snapshot, platform }] = [layout.build, serverFiles];
  const argv = [
    `${sdk}/${runtime}`,
    `${sdk}/${snapshot}`,
    `--sdk-root=${sdk}`,
    `--platform=${platform}`,
    "--incremental",
    "--no-link-platform",
    ...compilerFlagsAmong(flags),
    ...packages,
  ];
  return { protocol: "frontend_server", argv, request: [file, ...scriptArguments] };
}

/** The VM takes `_` for `-` in a flag's name, and the last word on asserts counts. */
export function compilerFlagsAmong(given: string[]): string[] {
  const flags = given.map((flag) => flag.replace(/^--[^=]*/, (name) => name.replaceAll("_", "-")));
  const asserts = flags.findLast((flag) => /^--(no-)?enable-asserts(=|$)/.test(flag)) ?? "";
  return [
    ...flags.filter((flag) => /^(-D|--define=|--enable-experiment=)/.test(flag)),
    ...(/^--enable-asserts(=true)?$/.test(asserts) ? ["--enable-asserts"] : []),
  ];
}
