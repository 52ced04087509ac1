import { formatTransition, shortHash, type TestHistory } from "../../shared/history/history.ts";
import { someOf } from "../../shared/text/text.ts";
import { describeBlame, timestamp } from "../../shared/views/describe.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { slowdownsFrom } from "../farms/slowdowns.ts";
import { printFlakes, printRates } from "../terminal/flakes.ts";
import { type Columns, plain, print, printJson, printTable } from "../terminal/output.ts";
import { printSlowdowns } from "../terminal/slowdowns.ts";

export function define(command: FarmCommand): void {
  command
    .description("show one test's statuses, changes, flakes and approvals")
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
  printSection(statuses, {
    CONFIGURATION: (status) => status.configuration,
    STATUS: (status) => status.actual,
    TIME: (status) => `${status.timeMs} ms`,
    COMMIT: (status) => shortHash(status.commit),
  });
  printSection(changes, {
    CHANGE: (change) => `#${change.id}`,
    TRANSITION: formatTransition,
    GROUND: (change) => change.ground?.kind ?? "none",
    CONFIGURATIONS: (change) => someOf(change.configurations, 2),
    BLAME: (change) => describeBlame(change.blame),
  });
  printSection(decisions, {
    WHEN: (decision) => timestamp(decision.at),
    WHO: (decision) => decision.who,
    DID: (decision) => decision.action,
    ON: ({ review, changeId }) => review ?? (changeId ? `#${changeId}` : "the flake"),
    WHY: (decision) => decision.reason,
  });
  printSection(recent.slice(0, 10), {
    RUN: (result) => String(result.runId),
    WHEN: (result) => timestamp(result.at),
    CONFIGURATION: (result) => result.configuration,
    ACTUAL: (result) => result.actual,
    TIME: (result) => `${result.timeMs} ms`,
  });
  printRates(flakes);
  if (flakes.length > 0) printFlakes(flakes);
}

function printSection<Row>(rows: Row[], columns: Columns<Row>): void {
  if (rows.length === 0) return;
  printTable(rows, columns);
  print();
}
