// Reads from a Dart VM's binary how it was built, so that no VM stands in for a build of another kind.

import { modes } from "../../shared/configuration/configuration.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import { readHead } from "../../shared/files/file-names.ts";
import { asksFor, type DartConfiguration } from "./configurations/configuration.ts";

export interface VmBuild {
  /** The modes of the snapshots inside the VM. */
  modes: string[];
  sanitizer: string;
  /** The architecture in the VM's version string, such as x64 or simarm64. */
  architecture?: string;
  lacksCompressedPointers: boolean;
  lacksWeakMode: boolean;
}

/** Debugging information comes after all that is looked for, and can take gigabytes. */
const maxBytesRead = 2 ** 28;
const snapshotMagic = Buffer.from([0xf5, 0xf5, 0xdc, 0xdc]);
/** A snapshot's length, kind and version lie between its magic number and its mode. */
const modeOffset = snapshotMagic.length + 16 + 32;

function textsAfter(bytes: Buffer, sign: Buffer | string, offset: number): string[] {
  const texts: string[] = [];
  for (let at = bytes.indexOf(sign); at >= 0; at = bytes.indexOf(sign, at + 1))
    texts.push(bytes.toString("latin1", at + offset, at + offset + 40));
  return texts;
}

/** Returns undefined for a file with no Dart snapshot in it, such as a script. */
export function readVmBuild(file: string): VmBuild | undefined {
  const bytes = readHead(file, maxBytesRead);
  const headers = textsAfter(bytes, snapshotMagic, modeOffset);
  const found = modes.filter((mode) => headers.some((header) => header.startsWith(mode)));
  if (found.length === 0) return undefined;
  // The other sanitizers' libraries include UBSan's handlers, so UBSan is looked for last.
  const sanitizer =
    ["asan", "hwasan", "msan", "tsan", "lsan"].find((name) => bytes.includes(`__${name}_init`)) ??
    (bytes.includes("__ubsan_handle_") ? "ubsan" : "none");
  const [architecture] = textsAfter(bytes, ') on "', 0).flatMap(
    (text) => /^\) on "[a-z]+_(\w+)"/.exec(text)?.[1] ?? [],
  );
  return {
    modes: found,
    sanitizer,
    architecture,
    lacksCompressedPointers: bytes.includes("\0 no-compressed-pointers\0"),
    lacksWeakMode: bytes.includes("--no-sound-null-safety is not supported"),
  };
}

/** The instruction set that Dart code is compiled to, whether or not it is simulated. */
function targetOf(architecture: string): string {
  return architecture.replace(/^sim|(_.*|v6|[ce])$/g, "");
}

/**
 * What the configuration needs beyond a released VM, each worded to follow "NAME needs", with
 * whether a build has it. A debug VM is needed only if asked for, since `debug` is the default mode.
 */
export function buildRequirements(
  configuration: DartConfiguration,
): Map<string, (build: VmBuild) => boolean> {
  const { mode, sanitizer, architecture, nnbd } = configuration;
  const needs = new Map<string, (build: VmBuild) => boolean>();
  if (mode === "product" || asksFor(configuration, "debug"))
    needs.set(`a VM built in ${mode} mode`, (build) => build.modes.includes(mode));
  // ASan looks for leaks too.
  const fitting = sanitizer === "lsan" ? ["lsan", "asan"] : [sanitizer];
  if (sanitizer !== "none")
    needs.set(`a VM built with ${sanitizer}`, (build) => fitting.includes(build.sanitizer));
  if (targetOf(architecture) !== machineOf(architecture))
    needs.set(`a VM built for ${architecture}`, (build) => fitsArchitecture(build, configuration));
  if (architecture.endsWith("64c"))
    needs.set("a VM with compressed pointers", (build) => !build.lacksCompressedPointers);
  if (nnbd === "weak")
    needs.set("a VM that still has unsound null safety", (build) => !build.lacksWeakMode);
  return needs;
}

/** A simulator is a binary for the host, so its file's header does not tell it from the host's VM. */
export function fitsArchitecture(build: VmBuild, { architecture }: DartConfiguration): boolean {
  return targetOf(build.architecture ?? architecture) === targetOf(architecture);
}
