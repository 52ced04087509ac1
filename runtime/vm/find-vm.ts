// Finds the VM for a configuration on the submitter's machine, and what must travel with it.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { type Configuration, fillTarget, poolFor } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import { machineOf } from "../../core/platform.ts";
import type { Toolchain } from "../../core/toolchain.ts";
import { findOnPath, thisHost } from "../host/this-host.ts";
import { buildFolders, sdkBuildCommand } from "../toolchains/dart.ts";
import { checkVm, inspectBinary } from "./binary.ts";
import { findQemu, guests } from "./emulator.ts";
import { registeredDart } from "./sdks.ts";

export interface FoundVm {
  /** Absent if the VM is a file of the project that travels with the tests. */
  home?: string;
  path: string;
  /** What it needs, itself included, as paths from its home. */
  files: string[];
  /** Those are all. Otherwise its libraries and neighbours are still to be found. */
  isComplete?: boolean;
  isScript?: boolean;
  platform?: string;
}

/** Undefined if the toolchain's build step makes the VM. `given` is --vm, already absolute. */
export function findVm(
  root: string,
  configuration: Configuration,
  toolchain: Toolchain,
  given?: string,
): FoundVm | undefined {
  if (!given && toolchain.kind === "custom" && toolchain.vm.startsWith("{out}/")) return undefined;
  const file =
    given ??
    (toolchain.kind === "dart"
      ? findDart(root, configuration)
      : findCustom(root, fillTarget(toolchain.vm, configuration), configuration));
  const inProject = file.startsWith(`${root}/`);
  const shownAs = inProject ? file.slice(root.length + 1) : file;
  const machine = machineOf(configuration.architecture);
  const isScript =
    checkVm(file, { shownAs, configuration: configuration.name, machine }).kind === "script";
  if (toolchain.kind === "dart") return withDartFiles(fs.realpathSync(file), configuration);
  if (inProject) return { path: shownAs, files: [shownAs], isScript };
  return { home: dirname(file), path: basename(file), files: [basename(file)], isScript };
}

function findCustom(root: string, written: string, { name }: Configuration): string {
  const path = resolve(root, written);
  const isBare = !written.includes("/");
  const found = isFile(path) ? path : isBare ? findOnPath(written) : undefined;
  if (found) return found;
  throw new UsageError(
    `No VM for ${name}: looked for ${path}${isBare ? ` and ${written} on PATH` : ""}; ` +
      "build it, pass --vm PATH, or correct `vm` in farm.yaml.",
  );
}

function findDart(root: string, configuration: Configuration): string {
  const tool = configuration.switches.includes("use-sdk") ? "dart-sdk/bin/dart" : "dart";
  const candidates = buildFolders(configuration).map((folder) => `${folder}/${tool}`);
  const [built, second] = candidates.filter((path) => isFile(join(root, path)));
  if (second) throw new UsageError(`Both ${built} and ${second} exist; remove one, or pass --vm.`);
  const [onPath, registered] = [findOnPath("dart"), registeredDart(poolFor(configuration))];
  const binary = onPath && inspectBinary(onPath);
  const fits =
    binary &&
    (binary.kind === "native" ? binary.machine : thisHost().machine) ===
      machineOf(configuration.architecture);
  const found = built ? join(root, built) : fits ? onPath : (registered ?? onPath);
  if (found) return found;
  throw new UsageError(
    `No Dart VM for ${configuration.name}: looked at --vm (not given), ${candidates[0]} and dart on PATH; ` +
      `build one with \`${sdkBuildCommand(configuration).join(" ")}\` (or pass --build), ` +
      "or get one with `farm sdk install` or from https://dart.dev/get-dart.",
  );
}

/** A released SDK's VM reads the SDK around it, and a built one the kernel files beside it. */
function withDartFiles(file: string, configuration: Configuration): FoundVm {
  const folder = dirname(file);
  // Flutter's `dart` is a script around the real one.
  const flutter = join(folder, "cache/dart-sdk/bin/dart");
  if (isFile(flutter)) return withDartFiles(flutter, configuration);
  const sdk = dirname(folder);
  const isScript = inspectBinary(file).kind === "script";
  if (basename(folder) === "bin" && isFile(join(sdk, "version"))) {
    const files = ["bin", "lib", "version"].filter((name) => fs.existsSync(join(sdk, name)));
    return { home: sdk, path: `bin/${basename(file)}`, files, isComplete: true, isScript };
  }
  const beside = fs
    .readdirSync(folder)
    .filter((name) => /\.(dill|so|dylib)$|^kernel-service|^dartvm$/.test(name));
  const tools = configuration.compiler === "dartkp" ? ["gen_snapshot", "dartaotruntime"] : [];
  const platform = beside.find((name) => /^vm_platform(_strong)?\.dill$/.test(name));
  const service = [...tools, "gen/kernel-service.dart.snapshot"].filter((name) =>
    isFile(join(folder, name)),
  );
  return {
    home: folder,
    path: basename(file),
    files: [basename(file), ...beside, ...service],
    isComplete: true,
    platform,
    isScript,
  };
}

function isFile(path: string): boolean {
  return fs.existsSync(path) && fs.statSync(path).isFile();
}

/** Asks the run_vm_tests beside a checkout's VM for its tests. Without one there are none. */
export function listUnitTests(root: string, configuration: Configuration): string[] {
  const binary = buildFolders(configuration)
    .map((folder) => join(root, folder, "run_vm_tests"))
    .find(isFile);
  if (!binary || configuration.compiler !== "dartk") return [];
  const machine = machineOf(configuration.architecture);
  const qemu =
    machine === thisHost().machine
      ? []
      : [findQemu(machine) ?? guests[machine].qemu, "-L", guests[machine].sysroot];
  const [program = "", ...args] = [...qemu, binary, "--list"];
  const { status, stdout } = spawnSync(program, args, {
    cwd: root,
    encoding: "utf8",
    timeout: 120_000,
    maxBuffer: 2 ** 26,
  });
  if (status !== 0)
    throw new UsageError(`\`${binary} --list\` failed; build it again, or remove it.`);
  return stdout.split("\n").filter(Boolean);
}
