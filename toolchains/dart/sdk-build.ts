// Where and how tools/build.py builds a configuration.

import type { Configuration } from "../../core/configuration.ts";
import { compilers } from "./compilers.ts";

/** Where tools/build.py puts this configuration: its own folder, then that of a cross build. */
export function buildFolders({ system, mode, sanitizer, architecture }: Configuration): string[] {
  const capitalised = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);
  const start =
    (system === "mac" ? "xcodebuild/" : "out/") +
    capitalised(mode) +
    (system === "android" || system === "fuchsia" ? capitalised(system) : "") +
    (sanitizer === "none" ? "" : sanitizer.toUpperCase());
  return ["", "X"].map((cross) => start + cross + architecture.toUpperCase());
}

export function sdkBuildCommand({
  compiler,
  mode,
  architecture,
  sanitizer,
  switches,
}: Configuration): string[] {
  const targets = new Set([
    ...(compilers[compiler]?.targets ?? []),
    ...(switches.includes("use-sdk") ? ["create_sdk"] : []),
  ]);
  return [
    "tools/build.py",
    "-m",
    mode,
    "-a",
    architecture,
    ...(sanitizer === "none" ? [] : [`--sanitizer=${sanitizer}`]),
    ...targets,
  ];
}
