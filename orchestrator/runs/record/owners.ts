// Takes the owners files, and the tests' files, from a recorded run of main. No other run has a say.

import { hash } from "node:crypto";
import { isAbsolute } from "node:path";
import { ownersFilesOfCheckout } from "../../../runtime/owners/checkout.ts";
import { findOwnersFiles, type OwnersTexts } from "../../../runtime/owners/ownership.ts";
import { suiteOf, type TestCase } from "../../../shared/cases/test-case.ts";
import { once } from "../../../shared/collections/groups.ts";
import { formatProblem } from "../../../shared/errors/errors.ts";
import { childPath } from "../../../shared/files/source-tree.ts";
import { count } from "../../../shared/text/text.ts";
import { ownership } from "../../owners/owners.ts";
import { mainBranch } from "../../store/tables/commit-table.ts";
import type { RunContext } from "../plan/context.ts";
import type { Plan } from "../plan/plan.ts";

const mostWarnings = 10;

/** Stores a recorded run's owners files. Gives the function that notes a configuration's cases, if those matter. */
export async function recordOwners(
  context: RunContext,
): Promise<((cases: TestCase[], digest: string) => void) | undefined> {
  const { plan, basis, tables, remark } = context;
  const { owners, commits } = tables;
  if (basis.branch !== mainBranch) return undefined;
  const texts = await ownersFilesOf(plan);
  // A run of an older commit leaves the newer files alone, unless a force push has dropped those.
  const isLatest = (): boolean => {
    const { commit = 0 } = owners.version() ?? {};
    return commit <= basis.commit || commit > (commits.tip()?.number ?? 0);
  };
  if (!isLatest()) return undefined;
  owners.put(basis.commit, hash("sha256", JSON.stringify(texts)), texts);
  const { files, problems } = ownership(tables);
  for (const problem of problems.slice(0, mostWarnings)) remark(formatProblem(problem));
  if (problems.length > mostWarnings) {
    const rest = count(problems.length - mostWarnings, "more problem");
    remark(`The owners files have ${rest}, which \`farm owners\` lists.`);
  }
  if (files.length === 0) return undefined;

  const known = once(() => owners.paths());
  // Many configurations have the same cases, and so the same digest.
  const noted = new Set<string>();
  return (cases, digest) => {
    if (noted.has(digest)) return;
    noted.add(digest);
    const paths = known();
    const moved = cases.filter((each) => paths.get(each.name) !== placeOf(plan, each));
    if (moved.length === 0 || !isLatest()) return;
    tables.write(() => {
      for (const each of moved) {
        paths.set(each.name, placeOf(plan, each));
        owners.putPath(each.name, placeOf(plan, each));
      }
    });
  };
}

async function ownersFilesOf({ submission, source }: Plan): Promise<OwnersTexts> {
  if (submission.ownersFiles) return submission.ownersFiles;
  if (isAbsolute(submission.source)) return ownersFilesOfCheckout(submission.source);
  return findOwnersFiles(source.tree, source.manifestOf(submission.source).entries.keys());
}

/** A case that a program lists has no file, and counts as one in its suite's folder. */
function placeOf({ testSetup }: Plan, { name, path }: TestCase): string {
  if (path) return path;
  const suite = suiteOf(name);
  return childPath(testSetup.roots[suite] ?? suite, name.slice(suite.length + 1));
}
