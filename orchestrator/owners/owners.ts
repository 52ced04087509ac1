// Says who owns a test, by the owners files and the tests' files that main last recorded.

import { readOwnership } from "../../runtime/owners/ownership.ts";
import type { Caller } from "../../shared/access/roles.ts";
import type { HistoryAnswers } from "../../shared/api/calls.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { LruCache } from "../../shared/collections/caches.ts";
import { groupBy, memoised } from "../../shared/collections/groups.ts";
import { formatProblem, type Problem, UsageError } from "../../shared/errors/errors.ts";
import { ownerKeysOf } from "../../shared/owners/names.ts";
import type { Result } from "../../shared/runs/run.ts";
import { suggesting } from "../../shared/text/text.ts";
import type { Tables } from "../store/store.ts";

export type OwnerTables = Tables<"owners">;

export interface Ownership {
  /** The paths of the owners files. Without any, no test has an owner. */
  files: string[];
  problems: Problem[];
  /** `path` is the file of a test that main may lack, such as a review's new one. */
  ownersOf(name: string, path?: string): string[];
}

/** The rules are read once for each version of the files, by its digest. */
const rulesByDigest = new LruCache<
  Omit<Ownership, "ownersOf"> & { ofPath(path: string): string[] }
>(2);

/** Call this once for a list of tests. */
export function ownership({ owners }: OwnerTables): Ownership {
  const { files, problems, ofPath } = rulesByDigest.get(owners.version()?.digest ?? "", () => {
    const texts = owners.texts() ?? { folder: "", files: [], problems: [] };
    const { ownersOf, problems } = readOwnership(texts);
    return { files: texts.files.map(({ path }) => path), problems, ofPath: memoised(ownersOf) };
  });
  const pathOf = memoised((name: string) => owners.pathOf(name));
  return {
    files,
    problems,
    ownersOf(name, path) {
      const file = files.length > 0 && (pathOf(caseOf(name)) ?? path);
      return file ? ofPath(file) : [];
    },
  };
}

/** The owners as the files spell them: "@user", "@org/team" or an e-mail address. The nearest come first. */
export function ownersOf(tables: OwnerTables, name: string): string[] {
  return ownership(tables).ownersOf(name);
}

/** Those who own the most of these tests come first. */
export function ownersOfAll(owning: Ownership, names: string[]): string[] {
  const owned = new Map<string, number>();
  for (const [owners, { length }] of groupBy(names, (name) => owning.ownersOf(name)))
    for (const owner of owners) owned.set(owner, (owned.get(owner) ?? 0) + length);
  return [...owned].sort(([, a], [, b]) => b - a).map(([owner]) => owner);
}

/** Gives a function that adds the owners to a failure, a change or a flake. */
export function withOwners(tables: OwnerTables): (result: Result, path?: string) => Result {
  const owning = ownership(tables);
  return (result, path) => {
    if (result.actual === "Pass" && !result.changed && !result.flaky) return result;
    const owners = owning.ownersOf(result.name, path);
    return owners.length > 0 ? { ...result, owners } : result;
  };
}

export function describeOwnership(
  tables: OwnerTables & Tables<"commits">,
  caller: Caller,
  names: string[] = [],
): HistoryAnswers["getOwners"] {
  const { owners, commits } = tables;
  const { files, problems, ownersOf } = ownership(tables);
  const tests = names.map((name) => {
    const path = owners.pathOf(caseOf(name));
    if (path !== undefined || files.length === 0) return { name, path, owners: ownersOf(name) };
    throw new UsageError(
      `No recorded run of main has had a test ${name}${suggesting(name, owners.paths().keys())}`,
    );
  });
  const commit = commits.at(owners.version()?.commit ?? 0)?.hash;
  return { files, commit, warnings: problems.map(formatProblem), me: ownerKeysOf(caller), tests };
}
