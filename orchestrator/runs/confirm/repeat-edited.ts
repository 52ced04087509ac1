// Repeats the tests that a review adds or edits, since one lucky pass would land a flake.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { groupBy, sum } from "../../../shared/collections/groups.ts";
import { totalCount } from "../../../shared/history/flake.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { count, someOf } from "../../../shared/text/text.ts";
import { type FinishedTest, type JudgedTest, withAttempt } from "../judge/finished-test.ts";
import { type ConfigurationResults, testsWhere, withTests } from "../judge/results.ts";
import type { VerdictBasis } from "../plan/admit.ts";
import type { RunContext } from "../plan/context.ts";
import type { RerunTools } from "./flake-reruns.ts";
import { changedPathsHint } from "./same-reads.ts";

export interface RepeatTools<R> extends RerunTools, Pick<RunContext, "tables" | "remark"> {
  run: Pick<Run, "submitter">;
  /** Gives the digest of a test's file if the work adds or edits the test. */
  editOf(test: JudgedTest): string | undefined;
  replace(results: R, found: JudgedTest[]): R;
}

/** One case, with its test methods. */
interface Edited {
  name: string;
  digest: string;
  timeMs: number;
  /** Those of its tests that have passed so far. */
  passing: JudgedTest[];
  attemptsLeft: number;
}

/** A test that fails two times in five passes this many attempts 0.6% of the time. */
export const attemptsOfEdited = 10;
/** The limits for each configuration of a run. */
export const repeatBudget = { cases: 300, ms: 600_000 };

/** Without a server, work that is not committed yet is someone's quick try, and gates nothing. */
export function repeatsEditedTests({ kind, lineage, isServing }: VerdictBasis): boolean {
  if (kind !== "try" || !lineage?.work) return false;
  const isCommitted = lineage.work.head.some((id) => id.startsWith("commit:"));
  return isServing === true || isCommitted;
}

/** A repeat that fails becomes the test's result, and the rules for flakes take it from there. */
export async function repeatEdited<R extends ConfigurationResults>(
  given: R,
  tools: RepeatTools<R>,
): Promise<R> {
  const { tables, remark, editOf, rerun, changedPath } = tools;
  const { judge } = given;
  const { configuration, basis } = judge;
  const marked = testsWhere(given, (test) => editOf(test) !== undefined).map((test) =>
    judge.judge({ ...test, isEdited: true }),
  );
  if (marked.length === 0) return given;
  const repeater = { review: basis.review ?? 0, submitter: tools.run.submitter, configuration };
  const steady = tables.reviewRepeats.steadyIn(repeater);
  const due = [...groupBy(marked, ({ position }) => position).values()]
    .map((tests) => editedCase(tests, editOf(tests[0] as JudgedTest) ?? ""))
    .filter(({ name, digest, passing }) => passing.length > 0 && steady.get(name) !== digest);
  const chosen = rerun ? withinBudget(due) : [];

  const failures: JudgedTest[] = [];
  const changedPaths = new Map<string, string>();
  const afterAttempt = (test: JudgedTest, attempt: FinishedTest | undefined): JudgedTest[] => {
    // A repeat that never reached the method counts as the same result. Its file's result tells why.
    if (!attempt || attempt.result.actual === "Pass") return [judge.judge(withAttempt(test, test))];
    const path = changedPath?.(test, attempt);
    if (path) changedPaths.set(test.result.name, path);
    else failures.push(judge.judge(asResult(attempt, test)));
    return [];
  };
  const disturbed = new Set<Edited>();
  // The tests may get slower than their first attempts promised.
  for (let leftMs = 2 * repeatBudget.ms; rerun && leftMs > 0; ) {
    const round = chosen.filter(
      ({ attemptsLeft, passing }) => attemptsLeft > 0 && passing.length > 0,
    );
    if (round.length === 0) break;
    const found = await rerun(
      given,
      round.flatMap(({ passing }) => passing),
    );
    for (const each of round) {
      const { length } = each.passing;
      each.passing = each.passing.flatMap((test) =>
        afterAttempt(test, found.get(test.result.name)),
      );
      each.attemptsLeft--;
      if (each.passing.length < length) disturbed.add(each);
    }
    leftMs -= sum(round.map(({ name }) => found.get(name)?.result.timeMs ?? 0));
  }

  const done = due.filter((each) => each.attemptsLeft <= 0 && !disturbed.has(each));
  tables.reviewRepeats.noteSteady(
    repeater,
    done.map(({ name, digest }) => [name, digest]),
  );
  const missed = due.filter((each) => each.attemptsLeft > 0 && each.passing.length > 0);
  const why = rerun
    ? `The limit is ${repeatBudget.cases} cases and ${repeatBudget.ms / 1000} s.`
    : "The run has --no-deflake.";
  if (missed.length > 0)
    remark(
      `In ${configuration}, ${count(missed.length, "new or edited case")} did not get ${attemptsOfEdited} attempts, ` +
        `and may be flaky: ${someOf(
          missed.map(({ name }) => name),
          3,
        )}. ${why}`,
    );
  if (changedPaths.size > 0) remark(changedPathsHint(changedPaths));
  const passed = chosen.flatMap(({ passing }) => passing);
  return tools.replace(withTests(given, [...marked, ...passed]), failures);
}

/** A pass from the cache is no attempt, since the cache would not have kept a flake's failure. */
function editedCase(tests: JudgedTest[], digest: string): Edited {
  const { result, seen } = tests.find(({ part }) => part === 0) ?? (tests[0] as JudgedTest);
  return {
    name: caseOf(result.name),
    digest,
    timeMs: result.timeMs,
    passing: tests.filter((test) => test.result.actual === "Pass" && !test.result.flaky),
    attemptsLeft: attemptsOfEdited - (result.cached ? 0 : totalCount(seen)),
  };
}

/** The quickest go first, so that the budget covers most. */
function withinBudget(due: Edited[]): Edited[] {
  let leftMs = repeatBudget.ms;
  const quickest = due.toSorted((a, b) => a.timeMs - b.timeMs).slice(0, repeatBudget.cases);
  return quickest.filter(({ timeMs, attemptsLeft }) => {
    leftMs -= timeMs * Math.max(0, attemptsLeft);
    return leftMs >= 0;
  });
}

function asResult(attempt: FinishedTest, { part, seen }: JudgedTest): FinishedTest {
  return { ...attempt, part, isEdited: true, seen: { ...seen, [attempt.result.actual]: 1 } };
}
