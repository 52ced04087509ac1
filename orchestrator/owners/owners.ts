// Says who owns a test, by the owners files and the tests' files that main last recorded.

import { readOwnership } from "../../runtime/owners/ownership.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { LruCache } from "../../shared/collections/caches.ts";
import { memoised } from "../../shared/collections/groups.ts";
import type { Problem } from "../../shared/errors/errors.ts";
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
  return {
    files,
    problems,
    ownersOf(name, path) {
      const file = files.length > 0 && (owners.pathOf(caseOf(name)) ?? path);
      return file ? ofPath(file) : [];
    },
  };
}

/** The owners as the files spell them: "@user", "@org/team" or an e-mail address. The nearest come first. */
export function ownersOf(tables: OwnerTables, name: string): string[] {
  return ownership(tables).ownersOf(name);
}
