// What a Dart test imports, which decides whether it can share a VM or run from a kernel file.

import { memoised, once } from "../../shared/collections/groups.ts";
import { unlessBadInput } from "../../shared/errors/errors.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import { folderOf, remembered, type SourceTree } from "../../shared/files/source-tree.ts";
import { readText } from "../../shared/files/text.ts";
import type { Imports } from "../toolchain/runner.ts";
import { libraryFolders } from "./package/config.ts";
import { directivesIn } from "./tests/directives.ts";

interface Library {
  next: string[];
  open?: boolean;
  seesProcess?: boolean;
  seesSource?: boolean;
}

/** The libraries with no way to the file system, the environment, native code or other isolates. */
const pureLibraries = /^dart:(core|async|collection|convert|math|typed_data)$/;
const processWide =
  /\b(StackOverflowError|OutOfMemoryError|Finalizer|WeakReference|Uri\.base)\b|@pragma\(\s*['"]vm:|^[ \t]*external\b|\bmain\s*\(\s*[^)\s]/m;

/** Matches the names that reveal the running file's path or the VM's flags, or find files by that path. */
const namesScript =
  /\.\s*script\b|\b(spawnUri|packageConfig|resolvePackageUri\w*|executableArguments|Native|DefaultAsset)\b|dart:mirrors/;
/** Matches the constants that the VM declares to its own compiler, which vary by version. */
const namesVmDeclaration = /['"]dart\.(isVM|vm\.|developer\.)/;

export class DartImports {
  /** A broken package config only leaves the packages unknown. The VM reports the fault. */
  private readonly packages = once(
    () => unlessBadInput(() => libraryFolders(this.project.tree)) ?? new Map<string, string>(),
  );
  /** All that a library's links depend on besides its file. */
  private readonly purpose = once(() => JSON.stringify(["imports 2", [...this.packages()]]));
  private readonly libraryAt = memoised((path: string): Library => {
    const { tree } = this.project;
    if (tree.kind(path) !== "file") return { next: [] };
    const read = (): Library => this.linksIn(path, readText(tree, path));
    const unknown = { next: [], open: true, seesSource: true };
    return unlessBadInput(() => remembered(tree, this.purpose(), path, read)) ?? unknown;
  });

  constructor(private readonly project: { tree: SourceTree }) {}

  of(path: string): Imports {
    const imported = { files: new Set([path]), open: false, seesProcess: false, seesSource: false };
    for (const file of imported.files) {
      const { next, open = false, seesProcess = false, seesSource = false } = this.libraryAt(file);
      imported.open ||= open;
      imported.seesProcess ||= open || seesProcess;
      imported.seesSource ||= seesSource;
      for (const each of next) imported.files.add(each);
    }
    return imported;
  }

  private linksIn(path: string, text: string): Library {
    const { uris, isIncomplete } = directivesIn(text);
    const links = {
      next: [] as string[],
      open: isIncomplete,
      seesProcess: processWide.test(text),
      seesSource: isIncomplete || namesScript.test(text) || namesVmDeclaration.test(text),
    };
    for (const uri of uris.filter((each) => !pureLibraries.test(each))) {
      const [, name, rest = ""] = /^package:([^/]+)\/(.*)$/.exec(uri) ?? [];
      const ownFolder = uri.includes(":") ? undefined : folderOf(path);
      const folder = name === undefined ? ownFolder : this.packages().get(name);
      const next =
        folder === undefined ? undefined : resolveWithin(folder, name === undefined ? uri : rest);
      if (next !== undefined) links.next.push(next);
      else {
        links.open = true;
        // A library outside the project may say anything, but one in an unknown package never
        // compiles.
        links.seesSource ||=
          name === undefined ? !uri.startsWith("dart:") : this.packages().has(name);
      }
    }
    return links;
  }
}
