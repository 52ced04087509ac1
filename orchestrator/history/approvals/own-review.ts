// With --no-self-approval, nobody's decision excuses a change of their own review.

import { type Caller, farmCaller, OwnReview } from "../../../shared/access/roles.ts";
import type { Flake } from "../../../shared/history/flake.ts";
import type { Tables } from "../../store/store.ts";

type OwnerTables = Tables<"settings" | "reviews" | "people">;

/** Returns a test for the names that may not excuse the review's changes. Forges ignore a login's case. */
export function barredFrom(
  { settings, reviews, people }: OwnerTables,
  review: number | undefined,
  others: (string | undefined)[] = [],
): (name: string) => boolean {
  if (settings.get("selfApproval") !== "forbidden") return () => false;
  const authors = [...others, ...(review === undefined ? [] : reviews.authorsOf(review))];
  // A person who changes their login is still the author.
  const names = authors.flatMap((name) => (name ? [name, ...people.namesOf(name)] : []));
  const barred = new Set(names.map((name) => name.toLowerCase()));
  return (name) => name !== farmCaller.name && barred.has(name.toLowerCase());
}

/** `refused` is what the caller asked for, as in "approve its changes". */
export function requireOthersReview(
  tables: OwnerTables & Tables<"runs">,
  { name }: Caller,
  runId: number,
  refused: string,
): void {
  const { kind, submitter, fetched } = tables.runs.get(runId);
  const { review } = tables.runs.reviewVersionOf(runId);
  if (kind === "try" && barredFrom(tables, review, [submitter, fetched?.author])(name))
    throw new OwnReview(
      `Run ${runId} is of ${name}'s own review, and this farm has --no-self-approval. Ask another approver to ${refused}.`,
    );
}

/** A mark's reason starts with the name of whoever made it. */
export function isMarkedBy(
  { acrossRuns, reason = "" }: Flake,
  isOneOf: (name: string) => boolean,
): boolean {
  return acrossRuns && isOneOf(reason.split(": ", 1)[0] ?? "");
}
