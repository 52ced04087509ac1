// What the chains of commands share. docs/toolchains.md says where they differ from upstream's.

import { posix } from "node:path";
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
export interface Args extends Tools {
  layout: Layout;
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

export interface Compiler {
  runtimes: string[];
  chain(args: Args): Command[];
  /** The tool whose source a checkout must have. A bare VM has only its JIT and its front end. */
  source?: Tool;
  /** What the configuration needs and this VM cannot give, worded to follow "NAME needs". */
  lacks?(tools: Tools): string | undefined;
}

export const [root, scratch] = [place("root"), place("scratch")];
export const lenient = "--ignore-unrecognized-flags";

/** Without it a bare VM looks for the `dart` command-line tool, and a full SDK starts slower. */
export const vmAlone = [place("vm"), "--disable-dart-dev"];

/** Where a configuration's programs are, and how they start. */
export type Layout = ReturnType<typeof layoutFor>;

export function layoutFor({ setUp, configuration, vm }: Tools) {
  const { path, buildFolder, platform = "" } = vm;
  const build = buildFolder ? `${root}/${buildFolder}` : place("out");
  const usesBuiltSdk = buildFolder && configuration.switches.includes("use-sdk");
  const sdk = isReleased(vm) ? build : usesBuiltSdk ? `${build}/dart-sdk` : undefined;
  const launcher = `${buildFolder && !vm.home ? root : place("out")}/${path.slice(0, -2)}`;
  const names = [`--resolved_executable_name=${launcher}`, `--executable_name=${launcher}`];
  return {
    /** The folder of the programs beside the VM, or a released SDK's own. */
    build,
    /** A finished SDK, if the tools are to come from one and not from the checkout's source. */
    sdk,
    platform: sdk ? `${sdk}/lib/_internal/${posix.basename(platform)}` : `${build}/${platform}`,
    /** The command that has `compile` and `analyze`. The VM itself may be `dartvm`. */
    dart: `${sdk ?? `${build}/dart-sdk`}/bin/dart`,
    /** `dartvm` gets the names that `dart` would give it, so that a test can start `dart`. */
    vmForTests: posix.basename(path) === "dartvm" ? [...vmAlone, ...names] : vmAlone,
    /** For a tool that runs from source. A test's own `Packages` marker is not for it. */
    toolPackages: setUp.packageConfig ? [`--packages=${root}/${setUp.packageConfig}`] : [],
    /**
     * The front end of a long-lived VM spends much of its time in the default 16 MiB of new space. Only
     * the ceiling rises, so a test's own heap starts and grows as ever. A configuration's flags stand alone.
     */
    hostFlags: configuration.lists["vm-options"]?.length ? [] : ["--new_gen_semi_max_size=128"],
  };
}

export function isReleased({ path, buildFolder }: VmRef): boolean {
  return path.startsWith("bin/") && !buildFolder;
}

/** Whether the SDK or the build has this file. `optionalTools` lists those that can be asked for. */
export function hasTool({ tools }: VmRef, path: string): boolean {
  return tools?.includes(path) === true;
}

export function experimentsIn({ shared }: Args): string[] {
  return shared.filter((flag) => flag.startsWith("--enable-experiment="));
}

export function runFlags({ asserts, vmOptions, nullSafety, shared, packages }: Args): string[] {
  return [...asserts, ...vmOptions, ...nullSafety, ...shared, lenient, ...packages];
}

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
