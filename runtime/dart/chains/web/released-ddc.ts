// What a released SDK has of DDC, and the build of the one thing that it lacks: its libraries as JavaScript.

import { place } from "../../../../shared/jobs/job.ts";
import type { BuildRecipe } from "../../../toolchain/toolchain.ts";
import type { DartConfiguration } from "../../configurations/configuration.ts";
import { hasTool, isReleasedSdk, type Tools } from "../layout.ts";

/** DDC's files, as paths from the SDK. */
export const ddcFiles = {
  runtime: "bin/dartaotruntime",
  snapshot: "bin/snapshots/dartdevc_aot.dart.snapshot",
  platform: "lib/_internal/ddc_platform.dill",
  outline: "lib/_internal/ddc_outline.dill",
};
export const releasedLoader = "lib/dev_compiler/ddc/ddc_module_loader.js";

const buildingMs = 20 * 60_000;

/** A shell and a page can both load DDC's own module format, so one build serves them all. */
export function ddcLibraries({ lists }: DartConfiguration): BuildRecipe {
  const { runtime, snapshot, platform } = ddcFiles;
  const argv = [
    runtime,
    snapshot,
    ...(lists["ddc-options"]?.includes("--canary") ? ["--canary"] : []),
    ...["--modules=ddc", "--module-name=dart_sdk", "--multi-root-scheme=org-dartlang-sdk"],
    ...["-o", `${place("out")}/dart_sdk.js`, platform],
  ];
  const inputs = () => [runtime, snapshot, platform];
  return {
    steps: [{ argv, environment: {} }],
    inputs,
    isFromVm: true,
    reuse: "never",
    timeoutMs: buildingMs,
  };
}

export function whatDdcLacks({ configuration: { lists }, setUp, vm }: Tools): string | undefined {
  if (setUp.tools.ddc && vm.buildFolder) return undefined;
  if (!isReleasedSdk(vm))
    return "a built SDK checkout or a released SDK, since no other has DDC's libraries";
  const missing = Object.values(ddcFiles).find((path) => !hasTool(vm, path));
  if (missing) return `${missing}, which this SDK lacks; use a newer one or a built SDK checkout`;
  const format = lists["ddc-options"]?.find((flag) => /^--modules(?!=ddc$)/.test(flag));
  return (
    format && `a built SDK checkout for ${format}, since a released SDK is run with --modules=ddc`
  );
}
