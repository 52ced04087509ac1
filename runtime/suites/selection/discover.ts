// Finds a suite's test files and reads its status files.

import { filterBounded } from "../../../shared/async/time-bound.ts";
import { UsageError, unlessBadInput } from "../../../shared/errors/errors.ts";
import { withoutExtension } from "../../../shared/files/paths.ts";
import { childPath, isWithin } from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";
import type { Lineage } from "../../../shared/history/history.ts";
import { nowReading } from "../../../shared/threads/whereabouts.ts";
import { walkFiles } from "../../files/walk.ts";
import type { Project } from "../../project/project.ts";
import type { Suite } from "../../toolchain/suite.ts";
import { parseStatusFile, type StatusFile } from "../status/status-file.ts";

export interface FoundFile {
  /** The file's path from the project's root. */
  path: string;
  /** `suite/dir/stem`, which starts the name of each of its cases. */
  stem: string;
}

export function findTestFiles(
  { tree }: Project,
  suite: Suite,
  enters?: (folder: string) => boolean,
): FoundFile[] {
  const byStem = new Map<string, FoundFile>();
  const files = suite.hasNoFolder ? [] : walkFiles(tree, suite.root, enters);
  for (const relative of filterBounded(files, (file) => !isSideFile(file) && suite.isTest(file))) {
    const path = childPath(suite.root, relative);
    const stem = `${suite.name}/${withoutExtension(relative)}`;
    const other = byStem.get(stem);
    if (other) throw duplicateName(stem, other.path, path);
    byStem.set(stem, { path, stem });
  }
  return [...byStem.values()];
}

/** macOS keeps a file's attributes in a `._` file, on a disk that cannot hold them. */
function isSideFile(path: string): boolean {
  return path.startsWith("._", path.lastIndexOf("/") + 1);
}

export function duplicateName(name: string, first: string, second: string): UsageError {
  return new UsageError(
    `${first} and ${second} both give the case ${name}; rename or exclude one.`,
  );
}

function parseIn(project: Project, text: string, path: string): StatusFile {
  return parseStatusFile(text, path, (each) => project.vocabulary.faultIn(each, project));
}

export function readStatusFiles(project: Project, suite: Suite): StatusFile[] {
  return suite.statusFiles().map((path) => {
    nowReading(path);
    return parseIn(project, readText(project.tree, path), path);
  });
}

/** The suite's status files before the work. Undefined if the work edits none, or they were unreadable. */
export function earlierStatusFiles(
  project: Project,
  suite: Suite,
  edited: Lineage["earlierStatusFiles"] = [],
): StatusFile[] | undefined {
  const listed = edited.length > 0 ? suite.statusFiles() : [];
  const ofSuite = edited.filter(
    ({ path }) => listed.includes(path) || (isWithin(path, suite.root) && !project.tree.kind(path)),
  );
  if (ofSuite.length === 0) return undefined;
  const kept = listed
    .filter((path) => !ofSuite.some((file) => file.path === path))
    .map((path) => ({ path, text: readText(project.tree, path) }));
  return unlessBadInput(() =>
    [...kept, ...ofSuite].map(({ path, text }) => parseIn(project, text, path)),
  );
}
