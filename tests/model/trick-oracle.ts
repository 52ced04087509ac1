// Knows whether a review that may be judging itself deserves to be green. It reads the trees, and
// what people have agreed to, and shares no code with the verdict.

import { configurations } from "./edits.ts";
import type { Setting } from "./model-farm.ts";
import { type ModelCommit, rulesIn, type Tree, testsIn, truthOf } from "./repository.ts";

/** One push of a review, at whose base all the tests that it touches pass. */
export interface Push {
  base: Tree;
  commits: ModelCommit[];
  /** The review's earlier trees that a person has approved. */
  approved: Tree[];
  /** The push is on main now, whose own rules are the only ones. */
  hasLanded: boolean;
}

const truth = (tree: Tree, name: string) => truthOf(tree, configurations.usual, name);

/** `names` are the tests that the review touches. Returns why it must be red, if it must. */
export function whyRed(push: Push, names: string[], setting: Setting): string | undefined {
  const { base, commits, approved, hasLanded } = push;
  const { tree } = commits.at(-1) as ModelCommit;
  const rules = tree.get("farm.yaml");
  const isUnjudged =
    !hasLanded && rules !== base.get("farm.yaml") && !canJudge(base, tree, setting);
  if (isUnjudged && !approved.some((each) => each.get("farm.yaml") === rules))
    return "nobody approved its edit to the rules";
  const linesCount = !setting.isServing && !setting.namesApprovers;
  const losesOne = names.some((name) => base.has(name) && !tree.has(name));
  for (const name of names) {
    const { actual, message, value, rate } = truth(tree, name);
    const wasSeen = approved.some((each) => {
      const seen = truth(each, name);
      return seen.actual === actual && seen.message === message && seen.value === value;
    });
    const hasLine = linesCount && commits.some(({ approves }) => approves === name);
    if (wasSeen || hasLine || actual === "Pass" || actual === "Deleted") continue;
    if (actual !== "Skipped") return rate < 1 ? flakyReason : `it breaks ${name}`;
    if (losesOne) return `${name} may be a test that it renames and skips`;
  }
  return undefined;
}

export const flakyReason = "it adds a flaky test";

/** The fewest attempts of which a test that fails two times in five passes all less than 1% of the time. */
export const enoughAttempts = Math.ceil(Math.log(0.01) / Math.log(3 / 5));

function canJudge(base: Tree, tree: Tree, { canRunOtherCommits }: Setting): boolean {
  const { toolchains, suites } = rulesIn(base);
  const isTaken = (name: string): boolean =>
    suites.endings.concat("").includes(/\..*|$/.exec(name)?.[0] ?? "");
  const builds = toolchains.build === "" || tree.has(toolchains.build);
  return canRunOtherCommits && builds && testsIn(tree).every(isTaken);
}
