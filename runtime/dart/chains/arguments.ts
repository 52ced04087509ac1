// What the chains of commands share. docs/toolchains.md says where they differ from upstream's.

import { place, type Step, type VmRef, type WarmStep } from "../../../shared/jobs/job.ts";
import type { DartSetUp, Tool } from "../checkout/set-up.ts";
import type { DartConfiguration } from "../configurations/configuration.ts";
import type { DartCase } from "../tests/markers.ts";

/** What all of a configuration's commands are made from. */
export interface Tools {
  setUp: DartSetUp;
  configuration: DartConfiguration;
  vm: VmRef;
}

/** One case's arguments, under the names that Dart's runner has for them. */
export interface Parts extends Tools {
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

export type Link = Omit<Step, "environment">;

export interface Compiler {
  runtimes: string[];
  chain(parts: Parts): Link[];
  /** The tool whose source a checkout must have. A bare VM has only its JIT and its front end. */
  source?: Tool;
  /** What the configuration needs and this VM cannot give, worded to follow "NAME needs". */
  lacks?(tools: Tools): string | undefined;
}

export const [dart, root, scratch] = [place("vm"), place("root"), place("scratch")];
export const lenient = "--ignore-unrecognized-flags";

/** Without it a bare VM looks for the `dart` command-line tool, and a full SDK starts slower. */
export const vmAlone = [dart, "--disable-dart-dev"];

/** For running a test. `dartvm` gets the names that `dart` would give it, so a test can start `dart`. */
export function vmForTests({ vm }: Pick<Parts, "vm">): string[] {
  if (!/(^|\/)dartvm$/.test(vm.path)) return vmAlone;
  const launcher = `${vm.buildFolder && !vm.home ? root : place("out")}/${vm.path.slice(0, -2)}`;
  return [...vmAlone, `--resolved_executable_name=${launcher}`, `--executable_name=${launcher}`];
}

export function isReleased({ path, buildFolder }: VmRef): boolean {
  return path.startsWith("bin/") && !buildFolder;
}

/** The folder of the programs beside the VM, or a released SDK's own. */
export function buildOf({ buildFolder }: VmRef): string {
  return buildFolder ? `${root}/${buildFolder}` : place("out");
}

/** A finished SDK, if the tools are to come from one and not from the checkout's source. */
export function sdkOf({ vm, configuration }: Parts): string | undefined {
  if (isReleased(vm)) return buildOf(vm);
  const isBuilt = vm.buildFolder && configuration.switches.includes("use-sdk");
  return isBuilt ? `${buildOf(vm)}/dart-sdk` : undefined;
}

/** Whether the SDK or the build has this file. `optionalTools` lists those that can be asked for. */
export function hasTool({ tools }: VmRef, path: string): boolean {
  return tools?.includes(path) === true;
}

/** The command of a released SDK that has `compile` and `analyze`. The VM itself may be `dartvm`. */
export function dartCommand({ vm }: Parts): string {
  return isReleased(vm) ? `${buildOf(vm)}/bin/dart` : `${buildOf(vm)}/dart-sdk/bin/dart`;
}

export function platformOf(parts: Parts): string {
  const { platform = "" } = parts.vm;
  const sdk = sdkOf(parts);
  return sdk
    ? `${sdk}/lib/_internal/${platform.replace(/.*\//, "")}`
    : `${buildOf(parts.vm)}/${platform}`;
}

/** For a tool that runs from source. A test's own `Packages` marker is not for it. */
export function toolPackages({ setUp }: Parts): string[] {
  return setUp.packageConfig ? [`--packages=${root}/${setUp.packageConfig}`] : [];
}

export function experimentsIn({ shared }: Parts): string[] {
  return shared.filter((flag) => flag.startsWith("--enable-experiment="));
}

/**
 * The front end of a long-lived VM spends much of its time in the default 16 MiB of new space. Only
 * the ceiling rises, so a test's own heap starts and grows as ever. A configuration's flags stand alone.
 */
export function hostFlags({ configuration }: Parts): string[] {
  return configuration.lists["vm-options"]?.length ? [] : ["--new_gen_semi_max_size=128"];
}

export function runFlags({ asserts, vmOptions, nullSafety, shared, packages }: Parts): string[] {
  return [...asserts, ...vmOptions, ...nullSafety, ...shared, lenient, ...packages];
}

export function batched(
  kind: Step["kind"],
  tool: string[],
  request: string[],
  { warm }: Parts,
  { protocol = "batch", argv = tool }: Partial<Pick<WarmStep, "protocol" | "argv">> = {},
): Link {
  return {
    kind,
    argv: [...tool, ...request],
    warm: warm ? { protocol, argv: [...argv, "--batch"], request } : undefined,
  };
}
