// Which of a repository's refs are reviews, and what each is called.

import { isSharedReview } from "../history/work.ts";

export const reviewKinds = ["pulls", "changes", "branches"] as const;
export type ReviewKind = (typeof reviewKinds)[number];

export interface Ref {
  name: string;
  hash: string;
  /** The commit's time, in milliseconds. */
  time: number;
}

/** Every branch is fetched, since a review may be for any of them. */
export function refspecs(kinds: readonly ReviewKind[]): string[] {
  const patterns = [
    "refs/heads/*",
    ...(kinds.includes("pulls") ? ["refs/pull/*/head"] : []),
    ...(kinds.includes("changes") ? ["refs/changes/*"] : []),
  ];
  // Gerrit keeps each change's discussion in a ref beside its patchsets.
  return [
    ...patterns.map((pattern) => `+${pattern}:${pattern}`),
    ...(kinds.includes("changes") ? ["^refs/changes/*/meta"] : []),
  ];
}

export function branchOf({ name }: Ref): string[] {
  return name.startsWith("refs/heads/") ? [name.slice("refs/heads/".length)] : [];
}

export function kindOfReview(name: string): ReviewKind {
  if (!isSharedReview(name)) return "branches";
  return name.startsWith("pull/") ? "pulls" : "changes";
}

/** The newest patchset of each review: `pull/12`, `change/3456`, or a branch's name. */
export function reviewsIn(refs: Ref[], mainBranch: string): Map<string, Ref> {
  const reviews = new Map<string, Ref>();
  const patchsetOf = ({ name }: Ref): number => Number(name.slice(name.lastIndexOf("/") + 1));
  for (const ref of refs) {
    const pull = /^refs\/pull\/(\d+)\/head$/.exec(ref.name)?.[1];
    const change = /^refs\/changes\/\d+\/(\d+)\/\d+$/.exec(ref.name)?.[1];
    const earlier = reviews.get(`change/${change}`);
    if (pull) reviews.set(`pull/${pull}`, ref);
    if (change && (!earlier || patchsetOf(earlier) < patchsetOf(ref)))
      reviews.set(`change/${change}`, ref);
  }
  const taken = new Set([...reviews.values()].map(({ hash }) => hash));
  for (const ref of refs) {
    const [branch] = branchOf(ref);
    // A branch must not borrow a pull request's name, and with it its approvals.
    if (branch && branch !== mainBranch && !isSharedReview(branch) && !taken.has(ref.hash))
      reviews.set(branch, ref);
  }
  return reviews;
}
