// Takes a flake's search from its first run to its answers: which commit brought the flake, and
// which one made it worse.

import type { FlakeCause } from "../../../shared/history/flake-past.ts";
import { type Commit, shortHash } from "../../../shared/history/history.ts";
import { pooled } from "../../../shared/history/statistics.ts";
import { count } from "../../../shared/text/text.ts";
import { anyFailure } from "./odds.ts";
import { FlakeSearch, runsOfBroken, type Step, type Trials } from "./search.ts";

export interface Question {
  /** The commits to search, oldest first. */
  line: Commit[];
  /** The position at which the flake was last seen, if that is not the last. It may be fixed since. */
  seenAt?: number;
  /** The line starts with the repository's first commit. */
  isWhole: boolean;
  wantsOrigin: boolean;
  /** False for a known failure that sometimes passes, where more of the odd result is not worse. */
  mayRise: boolean;
  /** The position of a commit at which history has a lower rate than today's. */
  beforeRise?: number;
}

/** The threshold lets the farm work the odds out again. */
export type Answer = FlakeCause & { threshold: number };

export interface Answers {
  origin?: Answer;
  rise?: Answer;
  /** The test did not both pass and fail at the newest commit. */
  isSteady?: boolean;
}

const budgetSpent = "its budget is spent, and `farm bisect --budget` sets a larger one";

export function withoutAnswer(reason: string, runs = 0): Answer {
  const none = { hits: 0, tries: 0 };
  const empty = { commits: 0, confidence: 0, before: none, after: none, threshold: anyFailure };
  return { answer: "unknown", reason, runs, ...empty };
}

export async function answer(asked: Question, trials: Trials): Promise<Answers> {
  const search = new FlakeSearch(asked.line.length, trials);
  if (asked.seenAt !== undefined) await search.endAtUnlessStillThere(asked.seenAt);
  const question = { ...asked, line: asked.line.slice(0, search.samples.length) };
  const { line, wantsOrigin, mayRise, beforeRise } = question;
  if (!(await search.reproduce())) {
    const unknown = withoutAnswer(whyNotReproduced(search, line, trials), search.runs);
    return { [wantsOrigin ? "origin" : "rise"]: unknown, isSteady: true };
  }
  const start = wantsOrigin ? await search.findOrigin() : undefined;
  const origin = start && answerOf(search, start, question, 0);
  const runsOfOrigin = wantsOrigin ? search.runs : 0;
  const base = beforeRise ?? (start?.isClear ? start.last : undefined);
  const step = mayRise && base !== undefined ? await search.findRise(base) : undefined;
  const runs = search.runs - runsOfOrigin;
  // Where the rate rose from nothing, the origin says it all.
  if (step && step.last === start?.last) return { origin };
  if (step) return { origin, rise: { ...answerOf(search, step, question, base ?? 0), runs } };
  if (beforeRise === undefined) return { origin };
  const asFlaky = `${shortHash(line[beforeRise]?.hash ?? "")} is not clearly less flaky when it is run today`;
  return { origin, rise: withoutAnswer(trials.isSpent() ? budgetSpent : asFlaky, runs) };
}

/** `base` is the oldest position that counts as before the step. */
function answerOf(
  search: FlakeSearch,
  step: Step,
  { line, isWhole }: Question,
  base: number,
): Answer {
  const { first, last, confidence, isClear, threshold } = step;
  const counts = line.map((_, position) => search.countAt(position));
  const found = {
    commit: line[last],
    commits: last - first + 1,
    confidence,
    before: pooled(counts.slice(Math.min(base, Math.max(0, first - 1)), first)),
    after: pooled(counts.slice(last)),
    runs: search.runs,
    threshold,
  };
  const isOrigin = threshold === anyFailure;
  const isOpenEnded = first === 0 && !(isWhole && isOrigin);
  if (isOpenEnded && !(isClear && isOrigin))
    return withoutAnswer(
      isClear ? "the rate rose before the commits searched" : budgetSpent,
      search.runs,
    );
  if (!isClear) return { ...found, answer: "suspects", reason: budgetSpent };
  if (first === 0 && (isOpenEnded || last > 0)) {
    const reason =
      last > 0 ? "the commits before it cannot be run" : "the search goes no further back";
    return { ...found, answer: "older", commits: line.length - last, reason };
  }
  if (first < last) {
    const reason = "the older ones do not build, or the test never passes there";
    return { ...found, answer: "suspects", reason };
  }
  const isFirstDay = first === 0 || search.samples[first - 1] === "lacksTest";
  return { ...found, answer: isFirstDay ? "firstDay" : "culprit" };
}

function whyNotReproduced(search: FlakeSearch, line: Commit[], trials: Trials): string {
  const newest = line.length - 1;
  const hash = shortHash(line[newest]?.hash ?? "");
  if (search.samples[newest] === "lacksTest") return `${hash} has no such test`;
  if (!search.hasRun(newest))
    return `${hash} does not build, or the test fails in another way there`;
  const { hits, tries } = search.countAt(newest);
  const did = tries > 0 && hits === 0 ? "never failed in" : "failed in all";
  const seen = `the test ${did} ${count(tries || runsOfBroken, "run")} at ${hash}`;
  return trials.isSpent() ? `${seen}; ${budgetSpent}` : seen;
}
