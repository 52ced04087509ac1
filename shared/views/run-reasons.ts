// What a run tested, and why it or its branch is red, in the terminal and in the web app alike.

import { culpritIn, shortHash } from "../history/history.ts";
import { hasFailedBuild } from "../runs/broken-build.ts";
import {
  type ChangeTallies,
  hasVerdict,
  isFinished,
  type RedBranch,
  type Run,
} from "../runs/run.ts";
import { count, number } from "../text/text.ts";
import { describeBlame } from "./describe.ts";
import { nameActual } from "./describe-results.ts";
import { describeRunState } from "./describe-runs.ts";

export type Source = Pick<Run, "commit" | "uncommitted">;
export type RedCause = RedBranch["causes"][number];

/** Empty only if the tree is known to be the commit's, or there is no commit. */
export function describeEdits({ commit, uncommitted }: Source): string {
  if (!commit || uncommitted === 0) return "";
  return uncommitted === undefined
    ? "(edits unknown)"
    : `+ ${count(uncommitted, "uncommitted file")}`;
}

/** As in "4f2a91c07e + 2 uncommitted files". */
export function describeSource(source: Source): string {
  return `${shortHash(source.commit ?? "")} ${describeEdits(source)}`.trim();
}

/** A record of a part of the tests is green by itself while the rest keeps its branch red. */
export function isGreenOnRedBranch({ kind, state, redBranch }: Run): boolean {
  return kind === "recorded" && state === "green" && redBranch !== undefined;
}

/** The run's state as a list shows it. */
export function describeStanding(run: Run): string {
  return isGreenOnRedBranch(run) ? `${run.branch} still red` : describeRunState(run);
}

/** The changes that a recorded run's own commit is known to have caused, while nobody has approved them. */
export function causedBy({ kind, commit, redBranch }: Run): RedCause | undefined {
  if (kind !== "recorded") return undefined;
  return redBranch?.causes.find(({ blame }) => culpritIn(blame)?.hash === commit);
}

/** As in "2 changes", or "the broken build". */
function describeDamage({ changes, isBuild }: RedCause): string {
  if (!isBuild) return count(changes, "change");
  return changes === 1 ? "the broken build" : `${number(changes)} changes with the broken build`;
}

/** As in "2 changes, from 4f2a91c07e Inline calls (Ana)". */
export function describeCause(cause: RedCause): string {
  const { blame } = cause;
  const from = culpritIn(blame) ? "from " : blame.good && blame.size > 1 ? "from one of " : "";
  return `${describeDamage(cause)}, ${from}${describeBlame(blame)}`;
}

/** A few words beside a run's state. Empty if the state says it all. */
export function describeWhy(run: Run): string {
  const parts = run.kind === "recorded" ? whyRecorded(run) : whyTried(run);
  return parts.filter(Boolean).join("; ");
}

function whyRecorded(run: Run): (string | false)[] {
  const { causes = [], causeCount = 0 } = run.redBranch ?? {};
  const own = causedBy(run);
  const [other] = causes.filter((cause) => cause !== own);
  const more = causeCount - (own ? 2 : 1);
  if (!own && !other) return whyTried(run);
  return [
    own !== undefined && `caused ${describeDamage(own)}`,
    other !== undefined &&
      `${other.runId === run.id ? "first to see" : "already had"} ${describeCause(other)}`,
    more > 0 && count(more, "more cause"),
  ];
}

function whyTried(run: Run): (string | false)[] {
  const { unapproved, inherited, branch = "the base", redBranch, failedBuilds = [] } = run;
  const isBaseBroken = failedBuilds.some(({ cause }) => cause === "base");
  return [
    hasVerdict(run) && unapproved > 0 && count(unapproved, "unapproved change"),
    isBaseBroken
      ? `${branch} did not build either`
      : inherited > 0
        ? describeInherited(run)
        : redBranch !== undefined && `${branch} was red at its base`,
  ];
}

export function describeInherited({ inherited, branch = "the base" }: Run): string {
  return `${number(inherited)} already red on ${branch}`;
}

/** For a test that is meant to fail, whose result alone does not tell what the tool did. */
export function describeExpectation(expectation: string, outcome: string): string {
  return `the test expects: ${nameActual(expectation)}, and got: ${nameActual(outcome)}`;
}

export type FailureCounts = Pick<ChangeTallies, "total" | "failures" | "failedTests">;

/** Heads a run's own unapproved changes, as in "2 tests failed, and 1 other result changed". */
export function describeFailures({ total, failures = 0, failedTests = 0 }: FailureCounts): string {
  if (failures === 0) return `${count(total, "result")} changed`;
  const times =
    failures > failedTests ? ` (${number(failures)} failures, counting each configuration)` : "";
  const others = total > failures ? `, and ${count(total - failures, "other result")} changed` : "";
  return `${count(failedTests, "test")} failed${times}${others}`;
}

/** Stands in for an empty list of a run's changes. Only a whole, green run knows that there are none. */
export function describeNoChanges(run: Run): string {
  const { done, planned } = run;
  const same =
    done > 0 ? ` No change is among its ${count(done, "result")} of ${number(planned)}.` : "";
  if (!isFinished(run.state)) return `The run is still going.${same}`;
  if (hasFailedBuild(run)) return `The build failed, so it is unknown what changed.${same}`;
  if (!hasVerdict(run))
    return `The run ended early (${describeRunState(run)}), so it is unknown what changed.${same}`;
  return run.state === "red" || isGreenOnRedBranch(run)
    ? "This run has no change of its own. What is red is listed above."
    : "Nothing has changed.";
}
