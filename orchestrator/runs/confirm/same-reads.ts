// Only the same reads can show a flake. A rerun may have found what the first attempt left in the tree.

import { describeName, firstDifference, inTree, type Reads } from "../../../shared/jobs/reads.ts";
import { someOf } from "../../../shared/text/text.ts";
import type { Source } from "../../sources/source.ts";

export interface Setting {
  source: Source;
  /** The project's snapshot, unless it is used in place. */
  snapshot?: string;
  startedAt: number;
}

/** A path that the rerun may not have found as the first attempt did. */
export function unlikeFirstAttempt(
  first: Reads | undefined,
  rerun: Reads | undefined,
  { source, snapshot, startedAt }: Setting,
): string | undefined {
  if (first?.seen.length && rerun?.seen.length) {
    const name = firstDifference(first.seen, rerun.seen);
    return name && describeName(name);
  }
  if (snapshot === undefined)
    return source.touchedSince(startedAt, rerun?.seen.length ? rerun.seen : undefined);
  const { name } =
    rerun?.seen.find(({ name, state }) => {
      const [tree, path = ""] = inTree(name) ?? [];
      return tree === "root" && source.statesIn(snapshot)(path) !== state;
    }) ?? {};
  return name && describeName(name);
}

/** `paths` is by case. */
export function unlikeHint(paths: Map<string, string>): string {
  const cases = [...paths].map(([name, path]) => `${name} (${path})`);
  return `Reruns found other files than the first attempt had, so they show no flake: ${someOf(cases, 3)}. A test should write under $TMPDIR.`;
}
