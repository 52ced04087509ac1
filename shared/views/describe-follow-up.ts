// How owners, issues and reverts read, in the terminal and in the web app alike.

import type { FollowUp, Opened } from "../history/forge-link.ts";
import { someOf } from "../text/text.ts";

/** Dart's OWNERS give most tests some fifty owners. */
export const shownOwners = 3;

export function describeOwners(owners: string[] = []): string {
  return someOf(owners, shownOwners);
}

/** A line for each part that is there. */
export function describeFollowUp({ owners = [], issue, revert }: FollowUp): string[] {
  return [
    ...(owners.length > 0 ? [`owners: ${describeOwners(owners)}`] : []),
    ...(issue ? [`issue: ${issue.url}, filed by ${issue.who}`] : []),
    ...(revert ? [`revert: ${revert.url}, opened by ${revert.who}`] : []),
  ];
}

export function describeOpened(what: "issue" | "revert", { link, isNew }: Opened): string {
  const { number, who } = link;
  if (what === "issue")
    return isNew ? `Filed issue #${number}.` : `${who} has already filed issue #${number}.`;
  return isNew
    ? `Opened the revert as review #${number}, which the farm will try.`
    : `${who} has already opened the revert as review #${number}.`;
}
