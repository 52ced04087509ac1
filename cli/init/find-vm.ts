// Guesses which program a project's tests are meant for.

import fs from "node:fs";
import { basename, join } from "node:path";
import type { DiskTree } from "../../runtime/files/disk-tree.ts";
import { walkFiles } from "../../runtime/files/walk.ts";
import { inspectBinary } from "../../runtime/vm/binary.ts";
import { sum } from "../../shared/collections/groups.ts";
import { onDisk } from "../../shared/files/file-names.ts";
import { withoutExtension } from "../../shared/files/paths.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import { someOf } from "../../shared/text/text.ts";
import { type FoundTests, isSourceCode } from "./find-tests.ts";

export interface GuessedVm {
  /** The value for farm.yaml, which is absent if no program is likely. */
  vm?: string;
  /** The end of a sentence for the user. */
  reason: string;
}

/** The usual interpreter for each extension of tests. */
const interpreters: Record<string, string> = {
  js: "node",
  mjs: "node",
  py: "python3",
  rb: "ruby",
  lua: "lua",
  pl: "perl",
  sh: "sh",
};

const maxDepth = 4;

export function guessVm(tree: DiskTree, tests: FoundTests | undefined): GuessedVm {
  const enters = (folder: string): boolean =>
    folder.split("/").length <= maxDepth &&
    !/(^|\/)(\.[^/]*|node_modules|CMakeFiles)$/.test(folder);
  const files = walkFiles(tree, "", enters);
  const words = [basename(tree.root), tests?.extension ?? ""]
    .map((word) => word.toLowerCase())
    .filter(Boolean);
  const score = (path: string): number => {
    const name = basename(path).toLowerCase();
    return (
      sum(words.map((word) => (name === word ? 3 : name.includes(word) ? 1 : 0))) +
      Number(name.includes("test")) / 2 -
      path.length / 1000
    );
  };
  const [best, ...others] = files
    .filter((path) => isProgram(tree.root, path))
    .sort((a, b) => score(b) - score(a));
  if (best) {
    const rest = others.length > 0 ? ` It also has ${someOf(others, 3)}.` : "";
    return { vm: `./${best}`, reason: `./${best}, a program in this project.${rest}` };
  }
  const interpreter = interpreters[tests?.extension ?? ""];
  // A compiled project is likely a runtime, whose tests the system's interpreter would pass for it.
  const isCompiled = files.some((path) =>
    isSourceCode(path.slice(withoutExtension(path).length + 1)),
  );
  const onPath = interpreter && !isCompiled ? findOnPath(interpreter) : undefined;
  if (onPath)
    return {
      vm: interpreter,
      reason: `${interpreter} from PATH (${onPath}), which is NOT a program of this project.`,
    };
  return { reason: "the project holds no built program. Build it, and set `vm` in farm.yaml." };
}

/** Most scripts are a project's tools, so one counts only by its name or its folder. */
function isProgram(root: string, path: string): boolean {
  const file = join(root, path);
  if (/\.(o|a|so(\.\d+)*|dylib|node)$/.test(path) || (fs.statSync(onDisk(file)).mode & 0o111) === 0)
    return false;
  const { kind } = inspectBinary(file);
  const isLikelyPath =
    basename(path) === basename(root) || /(^|\/)(bin|out|build[^/]*)\/[^/.]+$/.test(path);
  return kind === "native" || (kind === "script" && isLikelyPath);
}
