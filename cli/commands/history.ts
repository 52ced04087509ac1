import { groupBy } from "../../shared/collections/groups.ts";
import {
  type CaseStatus,
  type Change,
  groupOfOne,
  shortHash,
  type TestHistory,
} from "../../shared/history/history.ts";
import { number, someOf } from "../../shared/text/text.ts";
import { testTime } from "../../shared/timing/words.ts";
import { describeBlame, timestamp } from "../../shared/views/describe.ts";
import {
  describeChangeState,
  describeTransition,
  nameActual,
  reasonOf,
} from "../../shared/views/describe-results.ts";
import { describeReuses, describeTime, type Line, linesOf } from "../../shared/views/executions.ts";
import { describeSource } from "../../shared/views/run-reasons.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { slowdownsFrom } from "../farms/slowdowns.ts";
import { printFlakes, printRates } from "../terminal/flakes.ts";
import { type Columns, colour, plain, print, printJson, printTable } from "../terminal/output.ts";
import { printSlowdowns } from "../terminal/slowdowns.ts";

const shownExecutions = 10;

export function define(command: FarmCommand): void {
  command
    .description(
      "show one test's results on main and elsewhere, and its changes, flakes and approvals",
    )
    .argument("<test>", "the case's name")
    .farmOption()
    .jsonOption()
    .example("farm history language/async/await_test")
    .farmHandler(async (name: string, { json }: { json?: boolean }, { history, timing }: Farm) => {
      const test = await history.getTest({ name });
      const slowdowns = await slowdownsFrom(timing.listSlowdowns({ name }));
      if (json) return printJson({ ...test, slowdowns });
      if (test.owners?.length) print(`Owners: ${plain(test.owners.join(", "))}\n`);
      printSlowdowns(slowdowns);
      printHistory(test);
    });
}

function printHistory({ statuses, changes, flakes, decisions, recent }: TestHistory): void {
  printSection("Latest record of the main branch", statuses, {
    CONFIGURATION: (status) => status.configuration,
    RESULT: (status) => nameActual(status.actual),
    TIME: (status) => testTime(status.timeMs),
    COMMIT: (status) => shortHash(status.commit),
  });
  for (const [branch, some] of [...groupBy(changes, (change) => change.branch ?? "")].sort())
    printChanges(branch, some, statuses);
  printSection("Decisions", decisions, {
    WHEN: (decision) => timestamp(decision.at),
    WHO: (decision) => decision.who,
    DID: (decision) => decision.action,
    ON: ({ review, changeId }) => review ?? (changeId ? `#${changeId}` : "the flake"),
    WHY: (decision) => decision.reason,
  });
  for (const line of linesOf(recent)) printLine(line);
  printRates(flakes);
  if (flakes.length > 0) printFlakes(flakes);
}

function printChanges(branch: string, changes: Change[], statuses: CaseStatus[]): void {
  const stateOf = (change: Change) => describeChangeState(groupOfOne(change, statuses));
  printSection(`Changes on the ${branch ? `branch ${branch}` : "main branch"}`, changes, {
    CHANGE: (change) => `#${change.id}`,
    WHAT: (change) => describeTransition({ ...change, hasEnded: stateOf(change) !== undefined }),
    STATE: (change) =>
      [stateOf(change), change.ground ? reasonOf(change.ground, change).label : "unapproved"]
        .filter(Boolean)
        .join("; "),
    CONFIGURATIONS: (change) => someOf(change.configurations, 2),
    COMMITS: (change) => describeBlame(change.blame),
  });
}

function printLine({ title, isOfReviews, executions }: Line): void {
  const rows = executions.slice(0, shownExecutions);
  const more = executions.length - rows.length;
  print(colour.bold(plain(`${title}:`)));
  printTable(rows, {
    RUN: (result) => String(result.runId),
    WHEN: (result) => timestamp(result.at),
    ...(isOfReviews && { REVIEW: (result) => result.review ?? "" }),
    COMMIT: describeSource,
    CONFIGURATION: (result) => result.configuration,
    RESULT: (result) => nameActual(result.actual),
    TIME: describeTime,
    ...(rows.some(describeReuses) && { "REUSED BY": describeReuses }),
    ...(rows.some(({ realMessage }) => realMessage) && {
      MESSAGE: (result) => result.realMessage ?? "",
    }),
  });
  if (more > 0) print(`… and ${number(more)} more, which --json lists.`);
  print();
}

function printSection<Row>(title: string, rows: Row[], columns: Columns<Row>): void {
  if (rows.length === 0) return;
  print(colour.bold(plain(`${title}:`)));
  printTable(rows, columns);
  print();
}
