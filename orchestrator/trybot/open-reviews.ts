// Finds the reviews that are open. Git has their commits, and the forge knows the rest.

import { createHash } from "node:crypto";
import { kindOfReview, type Ref, reviewsIn } from "../../shared/git/refs.ts";
import type { ForgeClient, ForgeReview } from "../forges/forge-client.ts";
import { ForgeError } from "../forges/forge-error.ts";
import type { TrybotContext } from "./context.ts";

export interface OpenReview {
  name: string;
  hash: string;
  /** When the review was last active or, if the forge does not say, when its commit was made. */
  updatedAt: number;
  /** Absent for a branch, and where the forge does not list reviews to the farm. */
  listed?: ForgeReview;
}

export function forgeFor({ forges }: TrybotContext, review: string): ForgeClient | undefined {
  return forges.find(({ reviewKind }) => reviewKind === kindOfReview(review));
}

/** Returns the open reviews, and the forges that listed theirs. */
export async function findOpenReviews(
  context: TrybotContext,
  refs: Ref[],
): Promise<{ reviews: OpenReview[]; listing: ForgeClient[] }> {
  const { settings, forges } = context;
  const fetched = reviewsIn(refs, settings.branch);
  const [listed, listing] = [new Map<string, ForgeReview>(), [] as ForgeClient[]];
  for (const forge of forges.filter(({ reviewKind }) => settings.reviews.includes(reviewKind))) {
    const names = [...fetched.keys()].filter((name) => kindOfReview(name) === forge.reviewKind);
    const open = await listOpen(context, forge, names);
    if (open) listing.push(forge);
    for (const review of open ?? []) listed.set(review.name, review);
  }
  // A forge moves a pull request's ref a moment after its branch.
  const proposed = new Set([...listed.values()].map(({ branch }) => branch));
  const isOpen = (name: string): boolean => {
    const kind = kindOfReview(name);
    if (!settings.reviews.includes(kind) || (kind === "branches" && proposed.has(name)))
      return false;
    return listed.has(name) || !listing.some(({ reviewKind }) => reviewKind === kind);
  };
  const reviews = [...fetched]
    .filter(([name]) => isOpen(name))
    .map(([name, { hash, time }]) => {
      const review = listed.get(name);
      return { name, hash, updatedAt: review?.updatedAt ?? time, listed: review };
    });
  return { reviews, listing };
}

/**
 * Gives undefined for a token that can only report verdicts, and then every ref counts as open.
 * It is an error if a token that has listed reviews is refused, or if one that replaces it is unknown.
 */
async function listOpen(
  { settings, store, forges }: TrybotContext,
  forge: ForgeClient,
  fetched: string[],
): Promise<ForgeReview[] | undefined> {
  const setting = `listedWith ${forge.reviewKind}`;
  const account = JSON.stringify(settings.accounts[forges.indexOf(forge)]);
  const digest = createHash("sha256").update(account).digest("hex");
  const listedWith = store.settings.get(setting);
  const hasListed = listedWith === digest;
  try {
    const open = await forge.openReviews(fetched);
    // With no change to ask about, Gerrit has not been called.
    if (!hasListed && (fetched.length > 0 || forge.reviewKind === "pulls"))
      store.settings.set(setting, digest);
    return open;
  } catch (error) {
    if (!(error instanceof ForgeError && error.isRefusal && settings.mayBeStatusOnly)) throw error;
    if (hasListed || (listedWith !== undefined && error.answer?.status === 401)) throw error;
    return undefined;
  }
}
