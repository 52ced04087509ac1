// How history reads, in the terminal and in the web app alike.

import { type Flake, rateOf, totalCount } from "../history/flake.ts";
import { type Blame, culpritIn, shortHash } from "../history/history.ts";
import { count } from "../text/text.ts";

export function describeBlame({ good, size, commits, pinned }: Blame): string {
  const [newest] = commits;
  const one = culpritIn({ good, size, commits, pinned });
  if (one)
    return `${shortHash(one.hash)} ${one.subject}${one.author ? ` (${one.author})` : ""}${pinned && size > 1 ? ", pinned" : ""}`;
  const last = shortHash(newest?.hash ?? "");
  if (!good) return `first recorded at ${last}`;
  return size === 0
    ? `no commit: ${last} gave both results`
    : `${count(size, "commit")}, ${shortHash(good)}..${last}`;
}

/** `describeBlame` with its label. Only a single commit is blamed. */
export function describeSuspects(blame: Blame): string {
  const isOne = culpritIn(blame);
  const label = isOne ? "blame: " : blame.good ? "suspect commits: " : "";
  return label + describeBlame(blame);
}

export function percent(share: number): string {
  return `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
}

export function describeRate(flake: Flake): string {
  const { rate, low, high } = rateOf(flake);
  const tries = totalCount(flake.counts);
  return tries === 0
    ? "not measured"
    : `${percent(rate)} (${percent(low)} to ${percent(high)}) of ${tries}`;
}

export function describeFlakeState({ active, confirmed, acrossRuns, reason }: Flake): string {
  let state = confirmed ? "known flaky" : "not yet confirmed on main";
  if (acrossRuns) state = "marked flaky";
  if (!active) state = "no longer counts as flaky";
  return reason ? `${state} (${reason})` : state;
}

export function duration(ms: number): string {
  const seconds = Math.round(ms / 1000);
  if (ms < 9950) return `${(ms / 1000).toFixed(1)} s`;
  if (seconds < 120) return `${seconds} s`;
  const minutes = Math.floor(seconds / 60);
  return minutes < 60
    ? `${minutes} min ${seconds % 60} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function timestamp(ms: number): string {
  const local = new Date(ms - new Date(ms).getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 16).replace("T", " ");
}
