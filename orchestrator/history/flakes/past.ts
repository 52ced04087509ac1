// Adds what was seen at a commit of main to a flake's past, and reads flakes with their past.

import type { Counts, Flake } from "../../../shared/history/flake.ts";
import {
  culpritOf,
  type FlakeCause,
  type FlakePast,
  type FlakeTrend,
  type FlakeView,
  type StoredCause,
} from "../../../shared/history/flake-past.ts";
import {
  failuresAmong,
  isWorse,
  latestChange,
  withAttempts,
} from "../../../shared/history/flake-rates.ts";
import { pooled } from "../../../shared/history/statistics.ts";
import type { Tables } from "../../store/store.ts";

export type PastTables = Tables<"flakes" | "commits">;

export interface Sighting {
  commit: number;
  seen: Counts;
  /** The actuals that were on record before, unless they are a change that nobody has approved. */
  status: string[];
  /** The flake had been forgiven, so whatever brought it then has not brought it now. */
  isBack: boolean;
  foundIn?: number;
}

/** Fewer attempts than this were ended by the rules for reruns, which favour the status. */
const fairSample = 10;

/** The flake must be stored already. Its past starts when it first shows on main. */
export function noteSighting({ flakes }: Tables<"flakes">, flake: Flake, sighting: Sighting): void {
  const { commit, seen, status, isBack, foundIn } = sighting;
  const actuals = Object.keys(seen);
  const hasFlaked = actuals.length > 1 || (flake.acrossRuns && !status.some((one) => one in seen));
  const earlier = flakes.pastOf(flake);
  if (!earlier && !hasFlaked && !flake.confirmed) return;
  const usual = status.includes("Pass") ? [] : status;
  const steady = [...usual, "Pass", ...actuals].find((actual) => actual in flake.counts) ?? "Pass";
  const past: FlakePast =
    earlier && !isBack
      ? earlier
      : { steady, flakedAt: 0, periods: earlier?.periods ?? [], foundIn };
  const failures = failuresAmong(seen, past.steady, flake.counts);
  // A failure in every attempt is a change, and no sample of the flake.
  const isSample =
    flake.acrossRuns ||
    (past.steady in seen && (status.includes(past.steady) || failures.tries >= fairSample));
  flakes.putPast(flake, {
    ...past,
    // A search that found nothing before the flake had shown on main says nothing of it.
    origin: hasFlaked && !past.flakedAt && !past.origin?.commit ? undefined : past.origin,
    flakedAt: hasFlaked ? Math.max(past.flakedAt, commit) : past.flakedAt,
    periods: isSample ? withAttempts(past.periods, commit, failures, Date.now()) : past.periods,
  });
}

/** Leaves out the causes whose commits a force push has dropped. */
export function pastOf(
  { flakes, commits }: PastTables,
  flake: Pick<Flake, "name" | "configuration">,
): FlakePast | undefined {
  const past = flakes.pastOf(flake);
  const ifOnMain = (cause?: StoredCause): StoredCause | undefined =>
    cause?.number && !commits.find(cause.commit?.hash) ? undefined : cause;
  return past && { ...past, origin: ifOnMain(past.origin), rise: ifOnMain(past.rise) };
}

export function viewOf(tables: PastTables, flake: Flake): FlakeView {
  const past = pastOf(tables, flake);
  if (!past) return { ...flake, rates: [] };
  return {
    ...flake,
    origin: past.origin && shown(past.origin),
    trend: trendOf(tables, past)?.trend,
    rates: past.periods.map(({ from, to, hits, tries }) => ({ from, to, hits, tries })),
    foundIn: past.foundIn,
  };
}

/** `good` is the number of the last commit that is known to have had the old rate. */
export function trendOf(
  { commits }: PastTables,
  { periods, rise }: FlakePast,
): { trend: FlakeTrend; good: number } | undefined {
  const culprit = culpritOf(rise);
  // A culprit settles all that came before it, and only a later change is news.
  const open = culprit ? periods.filter(({ first }) => first >= (rise?.number ?? 0)) : periods;
  const change = latestChange(open);
  const since = change && commits.at(change.bad);
  if (change && since) {
    const { before, after, good, bad } = change;
    const direction = isWorse(change) ? "worse" : "better";
    const isSearched = rise && !culprit && direction === "worse" && rise.searchedAt >= bad;
    const cause = isSearched ? shown(rise) : undefined;
    const suspects = commits.count(good, bad);
    return { good, trend: { direction, before, after, since, suspects, cause } };
  }
  if (!rise || !culprit) return undefined;
  const rates = { before: rise.before, after: pooled([rise.after, ...open]) };
  return {
    good: rise.number - 1,
    trend: { direction: "worse", ...rates, since: culprit, suspects: 1, cause: shown(rise) },
  };
}

function shown({
  number: _number,
  searchedAt: _newest,
  at: _at,
  ...cause
}: StoredCause): FlakeCause {
  return cause;
}
