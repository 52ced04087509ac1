// Where a configuration's programs are, in a checkout's build or in a released SDK.

import { posix } from "node:path";
import { place, type VmRef } from "../../../shared/jobs/job.ts";
import type { DartSetUp } from "../checkout/set-up.ts";
import type { DartConfiguration } from "../configurations/configuration.ts";

export const [root, scratch] = [place("root"), place("scratch")];

/** Without the flag a bare VM looks for the `dart` command, and a full SDK starts slower. */
export const vmAlone = [place("vm"), "--disable-dart-dev"];

/** What all of a configuration's commands are made from. */
export type Tools = ReturnType<typeof toolsFor>;

export function toolsFor(setUp: DartSetUp, configuration: DartConfiguration, vm: VmRef) {
  const { path, buildFolder, platform = "" } = vm;
  const build = buildFolder ? `${root}/${buildFolder}` : place("out");
  const usesBuiltSdk = buildFolder && configuration.switches.includes("use-sdk");
  const sdk = isReleasedSdk(vm) ? build : usesBuiltSdk ? `${build}/dart-sdk` : undefined;
  const launcher = `${buildFolder && !vm.home ? root : place("out")}/${path.slice(0, -2)}`;
  const names = [`--resolved_executable_name=${launcher}`, `--executable_name=${launcher}`];
  const layout = {
    /** The folder of the programs beside the VM, or a released SDK's own. */
    build,
    /** A finished SDK, if the tools are to come from one and not from the checkout's source. */
    sdk,
    platform: sdk ? `${sdk}/lib/_internal/${posix.basename(platform)}` : `${build}/${platform}`,
    /** The command that has `compile` and `analyze`. The VM itself may be `dartvm`. */
    dart: `${sdk ?? `${build}/dart-sdk`}/bin/dart`,
    /** `dartvm` gets the names that `dart` would give it, so that a test can start `dart`. */
    vmForTests: posix.basename(path) === "dartvm" ? [...vmAlone, ...names] : vmAlone,
    /** A tool that runs from source takes these flags, whatever a test's `Packages` marker says. */
    toolPackages: setUp.packageConfig ? [`--packages=${root}/${setUp.packageConfig}`] : [],
    /**
     * A long-lived VM's front end is slowed by the default 16 MiB of new space. Only the ceiling
     * rises, so a test's heap grows as ever. A configuration's own VM flags replace this.
     */
    hostFlags: configuration.lists["vm-options"]?.length ? [] : ["--new_gen_semi_max_size=128"],
  };
  return { setUp, configuration, vm, layout };
}

export function isReleasedSdk({ path, buildFolder }: VmRef): boolean {
  return path.startsWith("bin/") && !buildFolder;
}

/** Whether the SDK or the build has this file. Of a build, only `optionalTools` are known. */
export function hasTool({ tools }: VmRef, path: string): boolean {
  return tools?.includes(path) === true;
}
