// Says where the search for a flake's culprit is to look, and which flakes still wait for one.

import type { FlakeSubject, HistoryAnswers } from "../../../shared/api/calls.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Flake } from "../../../shared/history/flake.ts";
import { commitsSearched } from "../../../shared/history/flake-past.ts";
import type { Tables } from "../../store/store.ts";
import { type PastTables, pastOf, trendOf } from "./past.ts";

export type TrailTables = PastTables & Tables<"changeFeed" | "recordings">;

/** One commit can make a thousand tests flaky, and each search takes hundreds of runs. */
const mostUnaskedInADay = 20;
const day = 86_400_000;

/** `newest` is the number of the first of the commits. */
export function trailOf(
  tables: TrailTables,
  subject: FlakeSubject,
): HistoryAnswers["getFlakeTrail"] & { newest: number } {
  const { commits, flakes, recordings } = tables;
  const { name, configuration, changeId } = subject;
  const upTo = (newest: number) => ({
    newest,
    commits: commits.between(0, newest, commitsSearched),
  });
  if (changeId !== undefined) {
    const [change] = tables.changeFeed.chosen({ ids: [changeId] });
    if (change?.name !== name) throw new UsageError(`${name} has no change ${changeId}.`);
    const steady = change.before.split(", ").find((word) => word !== change.after) ?? "Pass";
    const isRunnable = steady !== "Deleted" && steady !== "Skipped";
    return { ...upTo(change.bad), steady: isRunnable ? steady : "Pass", failures: [change.after] };
  }
  const flake = flakes.get(configuration, name);
  if (!flake)
    throw new UsageError(
      `${name} is no known flake in ${configuration}; \`farm flakes\` lists them.`,
    );
  const past = pastOf(tables, flake);
  const flakedAt = past?.flakedAt ?? 0;
  const seenAt = commits.find(commits.at(flakedAt)?.hash)?.hash;
  const latest = recordings.latestOf(configuration)?.commit ?? 0;
  // The flake may have got worse since it was last seen, but most of a search is for what came before.
  const newest =
    seenAt && (latest < flakedAt || latest - flakedAt > commitsSearched / 5) ? flakedAt : latest;
  const steady = past?.steady ?? usualActual(flake);
  const { trend, good = 0 } = (past && trendOf(tables, past)) ?? {};
  const isUnexplained = trend?.direction === "worse" && trend.cause?.answer !== "culprit";
  return {
    ...upTo(newest),
    seenAt,
    steady,
    failures: Object.keys(flake.counts).filter((actual) => actual !== steady),
    beforeRise: isUnexplained ? commits.at(good)?.hash : undefined,
  };
}

/** The next search that the farm should make unasked. `isRiseOnly` spares it the flake's origin. */
export function nextUnaskedSearch(
  tables: TrailTables,
  now: number,
  isPutOff: (subject: FlakeSubject) => boolean,
): (FlakeSubject & { isRiseOnly?: boolean }) | undefined {
  const { flakes } = tables;
  if (flakes.searchesSince(now - day) >= mostUnaskedInADay) return undefined;
  const change = flakes.changesToBisect().find((subject) => !isPutOff(subject));
  if (change) return change;
  for (const flake of flakes.ranked({})) {
    const { name, configuration } = flake;
    const past = flake.acrossRuns ? undefined : pastOf(tables, flake);
    if (!past?.flakedAt || isPutOff({ name, configuration })) continue;
    if (!past.origin) return { name, configuration };
    const { direction, cause } = trendOf(tables, past)?.trend ?? {};
    const hasNews = past.flakedAt > (past.rise?.searchedAt ?? 0);
    if (direction === "worse" && !cause && hasNews)
      return { name, configuration, isRiseOnly: true };
  }
  return undefined;
}

function usualActual({ counts }: Flake): string {
  const [commonest] = Object.entries(counts).sort(([, a], [, b]) => b - a);
  return "Pass" in counts ? "Pass" : (commonest?.[0] ?? "Pass");
}
