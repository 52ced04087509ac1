// Finds the Dart VM for a configuration on the submitter's machine, and what must travel with it.

import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Configuration, poolFor } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import { machineOf } from "../../core/platform.ts";
import type { FoundVm } from "../../core/toolchain.ts";
import { findOnPath, thisHost } from "../../runtime/host/this-host.ts";
import { inspectBinary } from "../../runtime/vm/binary.ts";
import { checkedVm, isFile } from "../../runtime/vm/check-vm.ts";
import { buildFolders, sdkBuildCommand } from "./sdk-build.ts";
import { registeredDart } from "./sdks.ts";

export function findDartVm(root: string, configuration: Configuration, given?: string): FoundVm {
  const file = given ?? findDart(root, configuration);
  checkedVm(root, file, configuration);
  return withDartFiles(fs.realpathSync(file), configuration);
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
