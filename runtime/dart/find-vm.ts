// Finds the Dart VM for a configuration on the submitter's machine, and what must travel with it.

import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { distinct } from "../../shared/collections/groups.ts";
import { poolFor } from "../../shared/configuration/configuration.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { findOnPath, thisHost } from "../../shared/host/this-host.ts";
import type { VmSearch } from "../toolchain/toolchain.ts";
import { inspectBinary } from "../vm/binary.ts";
import { checkedVm, type FoundVm, isFile } from "../vm/check-vm.ts";
import { sanitizedRuntime } from "./chains/aot.ts";
import { isReleasedSdk } from "./chains/layout.ts";
import {
  builtVmIn,
  editedSinceBuild,
  productsIn,
  toolsWhere,
  vmPathIn,
} from "./checkout/build-folder.ts";
import { buildFolders } from "./checkout/build-steps.ts";
import { buildScript } from "./checkout/ci-builder.ts";
import type { DartConfiguration } from "./configurations/configuration.ts";
import type { DartProject } from "./project.ts";
import { registeredDart } from "./sdks/installed.ts";
import { buildRequirements, fitsArchitecture, readVmBuild } from "./vm-build.ts";

interface DartVmSearch extends VmSearch {
  project: DartProject;
  configuration: DartConfiguration;
}

/** Returns undefined if the farm is to build the VM. */
export function findDartVm(search: DartVmSearch): FoundVm | undefined {
  const vm = locateVm(search);
  if (vm) requireFittingBuild(search, vm);
  return vm;
}

function requireFittingBuild({ root, configuration, given }: DartVmSearch, vm: FoundVm): void {
  // A person who gave this VM for the configuration vouches for what cannot be read.
  const isChosen = given !== undefined || vm.buildFolder !== undefined;
  const { name, compiler, mode, architecture, sanitizer } = configuration;
  // A released SDK's AOT runtimes are product builds, and some have a sanitizer.
  const isReleasedAot = compiler === "dartkp" && isReleasedSdk(vm);
  const needs = buildRequirements({
    ...configuration,
    mode: isReleasedAot && mode === "product" ? "release" : mode,
    sanitizer: isReleasedAot && sanitizedRuntime(vm, configuration) ? "none" : sanitizer,
  });
  // Most runs are spared reading the whole binary.
  if (needs.size === 0 && (isReleasedSdk(vm) || vm.home === undefined)) return;
  const file = join(vm.home ?? root, vm.path);
  const build = readVmBuild(file);
  const [lacking] =
    build && !fitsArchitecture(build, configuration)
      ? [`a VM built for ${architecture}`]
      : ([...needs].find(([, isMetBy]) => (build ? !isMetBy(build) : !isChosen)) ?? []);
  if (lacking === undefined) return;
  throw new UsageError(
    `${name} needs ${lacking}, and ${file} ${build ? "is not one" : "does not show that it is one"}; name such a build with --vm.`,
  );
}

function locateVm(search: DartVmSearch): FoundVm | undefined {
  const { project, root, configuration, given, takes } = search;
  const buildPaths = buildFolders(configuration).map((folder) => vmPathIn(folder, configuration));
  const isGiven = (path: string): boolean =>
    [join(root, path), join(root, `${path}vm`)].some((file) => file === given && isFile(file)) &&
    isFile(join(root, path));
  if (given !== undefined && !buildPaths.some(isGiven)) return installedVm(search, given);
  const mayBuild = project.canBuild && given === undefined;
  if (mayBuild && takes === "none") return undefined;
  const built = checkoutsVm(search, mayBuild);
  if (mayBuild) return built?.olderThan && takes === "current" ? undefined : built;
  if (built) return built;
  if (!project.isWholeSdk) return installedVm(search, findInstalled(configuration));
  throw new UsageError(
    `No Dart VM for ${configuration.name}: this checkout has no ${buildPaths[0]}, and no ${buildScript} to make it. ` +
      "No other VM stands in for a checkout's own, unless --vm names it.",
  );
}

function checkoutsVm(search: DartVmSearch, isRebuildable: boolean): FoundVm | undefined {
  const { project, root, configuration } = search;
  const built = builtVmIn(project.tree, configuration, project.setUpFor(configuration).traits);
  if (!built?.buildFolder) return undefined;
  const { path, buildFolder, platform, tools } = built;
  const file = fs.realpathSync(join(root, path));
  checkedVm(root, join(root, path), configuration);
  // A link to a VM elsewhere is that VM, with the files that it has there.
  const vm = isWithin(file, fs.realpathSync(join(root, buildFolder)))
    ? { ...built, files: [path], isComplete: true }
    : installedVm(search, file);
  return {
    ...vm,
    buildFolder,
    platform,
    tools,
    products: productsIn(project.tree, buildFolder, configuration),
    isRebuildable,
    olderThan: isRebuildable ? editedSinceBuild(project.tree, root, buildFolder) : undefined,
  };
}

function findInstalled(configuration: DartConfiguration): string {
  const [onPath, registered] = [findOnPath("dart"), registeredDart(poolFor(configuration))];
  const binary = onPath && inspectBinary(onPath);
  const fits =
    binary &&
    (binary.kind === "native" ? binary.machine : thisHost().machine) ===
      machineOf(configuration.architecture);
  const found = fits ? onPath : (registered ?? onPath);
  if (found) return found;
  throw new UsageError(
    `No Dart VM for ${configuration.name}: looked at --vm (not given) and dart on PATH; ` +
      "get one with `farm sdk install` or from https://dart.dev/get-dart.",
  );
}

function installedVm({ root, configuration }: DartVmSearch, file: string): FoundVm {
  checkedVm(root, file, configuration);
  return withDartFiles(fs.realpathSync(file), configuration);
}

/** A released SDK's VM reads the SDK around it, and a built one the kernel files beside it. */
function withDartFiles(file: string, configuration: DartConfiguration): FoundVm {
  const folder = dirname(file);
  // Flutter's `dart` is a script around the real one.
  const flutter = join(folder, "cache/dart-sdk/bin/dart");
  if (isFile(flutter)) return withDartFiles(flutter, configuration);
  const isScript = inspectBinary(file).kind === "script";
  // Today's `dart` only starts `dartvm`, by an exec that QEMU cannot follow.
  const dartvm = join(folder, "dartvm");
  if (basename(file) === "dart" && !isScript && isFile(dartvm))
    return withDartFiles(dartvm, configuration);
  const released = releasedSdkAround(file);
  if (released) return { ...released, isScript };
  const has = (name: string): boolean => isFile(join(folder, name));
  const beside = fs
    .readdirSync(folder)
    .filter((name) => /\.(dill|so|dylib|snapshot)$|^kernel-service|^dart$/.test(name));
  const aot = ["gen_snapshot", "dartaotruntime", "dart_precompiled_runtime"];
  const others = [
    ...(configuration.compiler === "dartkp" ? aot : []),
    "gen/kernel-service.dart.snapshot",
  ];
  const files = distinct([basename(file), ...beside, ...others.filter(has)]);
  return {
    home: folder,
    path: basename(file),
    files,
    isComplete: true,
    isScript,
    ...toolsWhere((name) => files.includes(name)),
  };
}

/** The files directly in these folders are listed in the VM's `tools`, as paths from the SDK. */
const toolFolders = ["", "bin", "bin/snapshots", "bin/utils", "lib/_internal"];
/** A packager's `bin` may hold thousands of other programs. */
const otherProgram = /^bin\/(?!dart)[^/]*$/;

/** `file` is a `dart` or a `dartvm`. Some packagers leave out `version`, so the core library counts too. */
function releasedSdkAround(file: string): FoundVm | undefined {
  const home = dirname(dirname(file));
  const has = (path: string): boolean => fs.existsSync(join(home, path));
  const isSdk = isFile(join(home, "version")) || has("lib/_internal/vm_platform_strong.dill");
  if (basename(dirname(file)) !== "bin" || !isSdk) return undefined;
  const files = ["bin", "lib", "version"].filter(has);
  const tools = toolFolders
    .filter(has)
    .flatMap((folder) => fs.readdirSync(join(home, folder)).map((name) => join(folder, name)))
    .filter((path) => !otherProgram.test(path) && isFile(join(home, path)));
  return { home, path: `bin/${basename(file)}`, files, isComplete: true, tools };
}
