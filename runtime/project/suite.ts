// A suite: a folder of tests, the rule that tells them from helpers, and their status files.

import { childPath, type SourceTree } from "../../shared/files/source-tree.ts";
import type { MethodFormat } from "../../shared/jobs/job.ts";
import type { Dialect } from "../toolchain/dialect.ts";

export interface Suite {
  name: string;
  /** Case names are made from paths below this folder. */
  root: string;
  /** Whether a run without selectors takes it. */
  byDefault: boolean;
  /** farm.yaml names it, so it must have tests. */
  declared?: boolean;
  methods?: MethodFormat;
  /** The compilers and toolchains that run it, if not all do. */
  toolchains?: string[];
  /** Under any toolchain. */
  variants?: string[];
  /** Under some toolchain, a program lists its cases. */
  hasListedCases?: boolean;
  /** It names none, and `root` need not exist. */
  hasNoFolder?: boolean;
  /** Throws if the suite has keys that this compiler's toolchain would pass over. */
  requireUnderstoodBy?(compiler: string): void;
  /** Whether multitests and the @runtime-error family count in its tests. */
  dartMarkers: boolean;
  /** What its files are written in, if that is not the toolchain's dialect. */
  dialect?: Dialect;
  /** Below the suite, where the cases are that a toolchain's lister gives. */
  listedFolder?: string;
  isTest(relativePath: string): boolean;
  /** Asked only of suites in use, whose files alone a snapshot has. Throws if one is missing. */
  statusFiles(): string[];
}

export function isCo19(suite: string): boolean {
  return suite === "co19" || suite === "co19_2";
}

export function dartFileRule(suite: string): (path: string) => boolean {
  return isCo19(suite)
    ? (path) => /t\d{2,3}\.dart$/.test(path)
    : (path) => path.endsWith("_test.dart");
}

const standardKinds = [
  "app_jit",
  "analyzer",
  "analyzer2",
  "dart2js",
  "dart2wasm",
  "dartdevc",
  "kernel",
  "precompiled",
  "spec_parser",
  "vm",
];

export function existingFiles(tree: SourceTree, folder: string, names: string[]): string[] {
  return names.map((name) => childPath(folder, name)).filter((path) => tree.kind(path) === "file");
}

export function standardStatusFiles(tree: SourceTree, folder: string, suite: string): string[] {
  const kinds = standardKinds.map((kind) => `${suite}_${kind}.status`);
  return existingFiles(tree, folder, [`${suite}.status`, ".status", ...kinds]);
}
