// How a flake's rate, culprit and trend read, in the terminal and in the web app alike.

import {
  culpritOf,
  type FlakeCause,
  type FlakeTrend,
  type FlakeView,
} from "../history/flake-past.ts";
import { presentFailures, shareOf } from "../history/flake-rates.ts";
import { type Commit, shortHash } from "../history/history.ts";
import { type Proportion, wilsonInterval } from "../history/statistics.ts";
import { count, number } from "../text/text.ts";
import { percent, timestamp } from "./describe.ts";

export function describePresentRate(flake: FlakeView): string {
  const failures = presentFailures(flake);
  if (failures.tries === 0) return "not measured";
  const [low, high] = wilsonInterval(failures.hits, failures.tries).map(percent);
  return `${percent(shareOf(failures))} (${low} to ${high}) of ${failures.tries}`;
}

/** Rounds down, and never claims certainty. */
export function describeConfidence({ confidence }: FlakeCause): string {
  return `${(Math.min(999, Math.floor(1000 * confidence)) / 10).toFixed(1)}% confidence`;
}

/** The answer of a search for the commit that brought the flake, or that raised its rate. */
export function describeCause(cause: FlakeCause, of: "origin" | "rise"): string {
  const did = of === "origin" ? "brought the flake" : "made the flake worse";
  const { answer, commit, commits, before, after, reason } = cause;
  const [hash, sure] = [shortHash(commit?.hash ?? ""), describeConfidence(cause)];
  const cost = `The search ran the test ${count(cause.runs, "time")}.`;
  switch (answer) {
    case "culprit":
      return `Bisection found that ${hash} ${did}, with ${sure}. It failed ${outOf(after)} from there on, and ${outOf(before)} before. ${cost}`;
    case "firstDay":
      return `The test was flaky from its first day, since ${hash}, with ${sure}. It failed ${outOf(after)}. ${cost}`;
    case "older":
      return `The flake is older than the ${count(commits, "commit")} searched, with ${sure}: ${hash} has it already, and ${reason}. ${cost}`;
    case "suspects":
      return `One of the ${count(commits, "commit")} up to ${hash} ${did}, with ${sure}. Bisection cannot tell which: ${reason}. ${cost}`;
    default:
      return `Bisection cannot tell which commit ${did}: ${reason}.`;
  }
}

/** A few words on where the flake came from. */
export function summariseOrigin(origin: FlakeCause): string {
  const { answer, commit, commits, reason } = origin;
  if (!commit) return `no commit could be named: ${reason}`;
  if (answer === "older") return `older than the ${count(commits, "commit")} searched`;
  const which = answer === "suspects" ? `one of ${count(commits, "commit")} up to ` : "";
  const how = answer === "firstDay" ? "flaky from its first day, since" : "brought by";
  return `${how} ${which}${dated(commit)}, ${describeConfidence(origin)}`;
}

/** As in "worse, 25% to 70%". */
export function summariseTrend({ direction, before, after }: FlakeTrend): string {
  return `${direction}, from ${percent(shareOf(before))} to ${percent(shareOf(after))}`;
}

/** Says since when the rate is the new one, and as much as is known of the commit. */
export function describeTrend(trend: FlakeTrend): string {
  const { since, suspects, cause } = trend;
  const start = `${summariseTrend(trend)}, since`;
  if (cause && culpritOf(cause)) return `${start} ${dated(since)}, ${describeConfidence(cause)}`;
  const among = suspects > 1 ? `one of ${count(suspects, "commit")} up to ` : "";
  const unexplained = cause?.reason ? `; bisection cannot tell more: ${cause.reason}` : "";
  return `${start} ${among}${dated(since)}${unexplained}`;
}

function dated({ hash, subject, author, time }: Commit): string {
  return `${shortHash(hash)} ${subject} (${author ? `${author}, ` : ""}${timestamp(time)})`;
}

function outOf({ hits, tries }: Proportion): string {
  return `${number(hits)} of ${count(tries, "run")}`;
}
