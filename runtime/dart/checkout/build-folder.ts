// A configuration's build in an SDK checkout: its VM, and the files that tests may use.

import fs from "node:fs";
import { join, posix } from "node:path";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { SourceTree } from "../../../shared/files/source-tree.ts";
import type { VmRef } from "../../../shared/jobs/job.ts";
import { globTest } from "../../files/globs.ts";
import { walkFiles } from "../../files/walk.ts";
import type { DartConfiguration } from "../configurations/configuration.ts";
import { buildFolders, intermediates } from "./build-steps.ts";
import type { RunnerTraits } from "./runner-traits.ts";

const aotRuntimes = ["dart_precompiled_runtime", "dartaotruntime"];

/** The tools whose names or places differ between builds, or that a build may lack. */
const optionalTools = [
  ...aotRuntimes,
  "clang_x64/gen_snapshot",
  "clang_arm64/gen_snapshot",
  "x86/gen_snapshot",
  "run_vm_tests",
  "dart-sdk/bin/snapshots/dartdevc_aot.dart.snapshot",
  "dart-sdk/bin/dartanalyzer",
  "gen/dartanalyzer.dart.snapshot",
  "dynamic_module_runner.snapshot",
  ...["gen", "dart-sdk/bin/snapshots"].flatMap((folder) =>
    ["dart2bytecode", "modular_aot_compiler"].map((name) => `${folder}/${name}.dart.snapshot`),
  ),
];

/** What goes into the VM and the front end inside it. */
const vmSources = [
  "runtime",
  "sdk/lib",
  ...["vm", "front_end", "kernel", "_fe_analyzer_shared"].map((name) => `pkg/${name}/lib`),
];

export function vmPathIn(folder: string, { switches }: DartConfiguration): string {
  return `${folder}/${switches.includes("use-sdk") ? "dart-sdk/bin/dart" : "dart"}`;
}

/** `has` is asked of paths from the VM's build folder. */
export function toolsWhere(has: (path: string) => boolean): Pick<VmRef, "platform" | "tools"> {
  const platforms = ["vm_platform.dill", "vm_platform_strong.dill"];
  const inSdk = platforms.map((name) => `dart-sdk/lib/_internal/${name}`);
  return { platform: [...platforms, ...inSdk].find(has), tools: optionalTools.filter(has) };
}

export function builtVmIn(
  tree: SourceTree,
  configuration: DartConfiguration,
  { hasDartvm }: RunnerTraits,
): VmRef | undefined {
  const [buildFolder, second] = buildFolders(configuration).filter(
    (folder) => tree.kind(vmPathIn(folder, configuration)) === "file",
  );
  if (buildFolder === undefined) return undefined;
  if (second)
    throw new UsageError(`Both ${buildFolder} and ${second} have a VM; remove one, or pass --vm.`);
  const dart = vmPathIn(buildFolder, configuration);
  const isScript = (path: string): boolean =>
    Buffer.from(tree.head(path)).toString("latin1", 0, 2) === "#!";
  // Today's `dart` only starts `dartvm`, by an exec that QEMU cannot follow. In an older tree, a
  // `dartvm` is left over from another commit's build.
  const path =
    hasDartvm && !isScript(dart) && tree.kind(`${dart}vm`) === "file" ? `${dart}vm` : dart;
  return {
    path,
    buildFolder,
    isScript: isScript(path),
    ...toolsWhere((tool) => tree.kind(`${buildFolder}/${tool}`) === "file"),
  };
}

/** A 64-bit host makes snapshots for a 32-bit target with the gen_snapshot of another build. */
export function crossSnapshotFolder(
  folder: string,
  configuration: DartConfiguration,
): string | undefined {
  if (configuration.builderTag === "crossword") return `${folder}_X64`;
  const isOnQemu = configuration.switches.includes("use-qemu");
  return isOnQemu && folder.endsWith("XARM") ? folder.replace(/XARM$/, "SIMARM_X64") : undefined;
}

/** A simulator must have its target's word size, so simarm_x64's runtime is that of simarm. */
export function crossRuntimeFolder(folder: string): string | undefined {
  return folder.endsWith("SIMARM_X64") ? folder.replace(/_X64$/, "") : undefined;
}

/** Names each product by itself, so that a capture follows those that are links. */
export function productsIn(
  tree: SourceTree,
  folder: string,
  configuration: DartConfiguration,
): string[] {
  const isIntermediate = globTest(intermediates);
  const below = (path: string): string[] =>
    tree.list(posix.join(folder, path)).flatMap(({ name }) => {
      const child = posix.join(path, name);
      if (isIntermediate(child)) return [];
      return path === "" && tree.kind(`${folder}/${child}/obj`)
        ? below(child)
        : `${folder}/${child}`;
    });
  const compilers = crossSnapshotFolder(folder, configuration);
  const runtimes = crossRuntimeFolder(folder);
  const ofOther = runtimes ? aotRuntimes.map((name) => `${runtimes}/${name}`) : [];
  return [
    ...below(""),
    ...(compilers ? [`${compilers}/gen_snapshot`] : []),
    ...ofOther.filter((path) => tree.kind(path)),
  ];
}

/** Finds a source that is newer than the build. Even an idle build rewrites some file. */
export function editedSinceBuild(
  tree: SourceTree,
  root: string,
  folder: string,
): string | undefined {
  const statOf = (path: string) => fs.lstatSync(join(root, path), { throwIfNoEntry: false });
  const builtAt = Math.max(
    ...tree.list(folder).map(({ name }) => statOf(`${folder}/${name}`)?.ctimeMs ?? 0),
  );
  const isSource = (inner: string): boolean => !/(^|\/)(tests|docs)$/.test(inner);
  return vmSources
    .filter((sources) => tree.kind(sources) === "folder")
    .flatMap((sources) => walkFiles(tree, sources, isSource).map((path) => `${sources}/${path}`))
    .find((path) => (statOf(path)?.mtimeMs ?? 0) > builtAt);
}
