// Turns the `qemu` keys that hold for a configuration into the options that a worker starts QEMU with.

import { posix } from "node:path";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { place } from "../../shared/jobs/job.ts";
import { type Document, errorAtKey, type KeyPath } from "../files/document.ts";
import type { Emulated } from "../toolchain/emulated.ts";
import { fillWord, type SettingsLayer } from "./named-values.ts";
import { fill, inRoot, targetValues } from "./placeholders.ts";
import type { Value } from "./port-keys.ts";

export interface QemuContext {
  configuration: Configuration;
  tree: SourceTree;
  document: Document;
  hasBuild: boolean;
  valueFor(name: string, key: KeyPath): Value | undefined;
}

/** Each key comes from the last layer that has it. Undefined if QEMU starts in the usual way. */
export function emulatedBy(layers: SettingsLayer[], context: QemuContext): Emulated | undefined {
  const { configuration, document, hasBuild, valueFor } = context;
  const places = { ...targetValues(configuration), root: place("root") };
  const read = (name: "cpu" | "args" | "sysroot"): { words: string[]; key: KeyPath } => {
    const { at = [], qemu } = layers.findLast((layer) => layer.qemu?.[name] !== undefined) ?? {};
    const key = [...at, "qemu", name];
    const words = [qemu?.[name] ?? []]
      .flat()
      .flatMap((text) => fillWord(text, (value) => valueFor(value, key)))
      .map((text) => fill(text, places));
    if (!hasBuild && words.some((text) => text.includes(place("out"))))
      throw errorAtKey(document, key, "{out} needs a build step in farm.yaml to fill it.");
    return { words, key };
  };
  const cpu = read("cpu").words.join(",");
  const args = [...(cpu ? ["-cpu", cpu] : []), ...read("args").words];
  const { words, key } = read("sysroot");
  const folder = words.join(" ");
  if (args.length === 0 && !folder) return undefined;
  const { sysroot, ...input } = folder ? sysrootAt(folder, key, context) : { sysroot: undefined };
  // An architecture's sysroot stands for the libraries that a real machine of that kind has.
  const isRequired = args.length > 0 || key[0] !== "architectures";
  return { options: { args, sysroot, isRequired }, ...input };
}

function sysrootAt(
  written: string,
  key: KeyPath,
  { tree, document }: QemuContext,
): { sysroot: string } & Omit<Emulated, "options"> {
  if (written.startsWith("/") && !written.includes("\0"))
    return { sysroot: posix.resolve(written) };
  const [, start, rest = written] = /^(\0(?:root|out)\0)(?:\/|$)(.*)/s.exec(written) ?? [];
  const path = rest.includes("\0") ? undefined : resolveWithin("", rest);
  if (path === undefined)
    throw errorAtKey(document, key, "must be a folder in the project or in {out}, or be absolute.");
  if (start === place("out")) return { sysroot: path ? `${start}/${path}` : start };
  const lack = `there is no folder ${path} in the project; a folder on the worker starts with /.`;
  const missing = tree.kind(path) === "folder" ? undefined : errorAtKey(document, key, lack);
  return { sysroot: inRoot(path), input: path, missing };
}
