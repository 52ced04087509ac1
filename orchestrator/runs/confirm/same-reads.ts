// Only attempts with the same reads can show a flake, and a rerun may have found files that the
// first attempt left in the tree.

import fs from "node:fs";
import { isAbsolute } from "node:path";
import { entriesIn, onDisk } from "../../../shared/files/file-names.ts";
import { childPath, folderOf, privateFolders } from "../../../shared/files/source-tree.ts";
import {
  describeName,
  firstDifference,
  type Read,
  type Reads,
  splitTreePath,
} from "../../../shared/jobs/reads.ts";
import { someOf } from "../../../shared/text/text.ts";
import type { RunContext } from "../plan/context.ts";

/** Names a path that the rerun may not have found as the first attempt did. */
export function pathChangedBetween(
  first: Reads | undefined,
  rerun: Reads | undefined,
  { run, plan }: RunContext,
): string | undefined {
  const root = plan.submission.source;
  const isInPlace = isAbsolute(root);
  if (!rerun?.seen.length) return isInPlace ? firstTouched(root, "", run.createdAt) : undefined;
  const hasChanged = ({ name, state }: Read): boolean => {
    const [tree, path = ""] = splitTreePath(name) ?? [];
    if (tree !== "root") return false;
    if (isInPlace) return wasTouched(root, path, state, run.createdAt);
    return plan.source.statesIn(root)(path) !== state;
  };
  const name = first?.seen.length
    ? firstDifference(first.seen, rerun.seen)
    : rerun.seen.find(hasChanged)?.name;
  return name && describeName(name);
}

/** A missing path may have been removed, which shows in the time of the folder above it. */
function wasTouched(root: string, path: string, state: string, since: number): boolean {
  const file = onDisk(`${root}/${path}`);
  if (!fs.existsSync(file)) return path === "" || wasTouched(root, folderOf(path), state, since);
  const { birthtimeMs, ctimeMs } = fs.lstatSync(file);
  return (state.startsWith("folder") ? birthtimeMs : ctimeMs) >= since;
}

function firstTouched(root: string, path: string, since: number): string | undefined {
  const stats = fs.lstatSync(onDisk(`${root}/${path}`), { throwIfNoEntry: false });
  for (const { name } of stats?.isDirectory() ? entriesIn(`${root}/${path}`) : []) {
    const found = !privateFolders.has(name) && firstTouched(root, childPath(path, name), since);
    if (found) return found;
  }
  return stats && stats.ctimeMs < since ? undefined : path || ".";
}

export function changedPathsHint(pathOfCase: Map<string, string>): string {
  const cases = [...pathOfCase].map(([name, path]) => `${name} (${path})`);
  return `Reruns found other files than the first attempt had, so they show no flake: ${someOf(cases, 3)}. A test should write under $TMPDIR.`;
}
