// Takes history back to a commit, after a force push has dropped those that followed it.

import { isSkippedOrDeleted } from "../../../shared/runs/run.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";
import { codeOf, wordOf } from "./codes.ts";

/** A case's first transition among the dropped ones. */
interface Undone {
  configuration: number;
  test: number;
  was?: number;
  good: number;
}

/** The tables that hold a configuration's history, by its id. */
export const tablesByConfiguration = [
  "statuses",
  "transitions",
  "coverage",
  "recordings",
  "declarations",
];

/** Only statuses go back. The dropped commits' changes and decisions stay, as ended. */
export function rewind(db: Connection, commit: number, branch: string): void {
  const ofBranch = db.column<number>("SELECT id FROM configurations WHERE branch = ?", branch);
  for (const configuration of ofBranch) rewindConfiguration(db, { configuration, commit });
  const run = (sql: string) => db.run(sql, { commit, branch });
  // A branch goes with the commit of main that it forked from.
  const dropped =
    "number > @commit AND NOT dropped AND (branch = @branch OR (@branch = '' AND fork > @commit))";
  run(
    `UPDATE reviews SET ended = NULL WHERE ended IN (SELECT number FROM commits WHERE ${dropped})`,
  );
  // A hash must be free for its commit to come back.
  run(`UPDATE commits SET dropped = 1, hash = hash || '~' || number WHERE ${dropped}`);
  // A branch without commits starts anew, from wherever it forks next.
  const emptied = `FROM configurations WHERE branch != ''
    AND branch NOT IN (SELECT branch FROM commits WHERE branch != '' AND NOT dropped)`;
  for (const table of tablesByConfiguration)
    db.run(`DELETE FROM ${table} WHERE configuration IN (SELECT id ${emptied})`);
  db.run(`DELETE ${emptied}`);
}

export function rewindConfiguration(
  db: Connection,
  target: { configuration: number; commit: number },
): void {
  const here = "configuration = @configuration";
  const lastRecorded = `SELECT max(number) FROM recordings JOIN commits USING (number)
    WHERE ${here} AND number <= @commit AND NOT dropped AND NOT late`;
  const last = db.value<number>(lastRecorded, target);
  const run = (sql: string) => db.run(sql, { ...target, last });
  const ofDropped = `${here} AND bad > @commit AND NOT dropped`;
  const firstDropped = `SELECT configuration, test, was, good, min(id) FROM transitions WHERE ${ofDropped} GROUP BY test`;
  const undone = db.all<Undone>(firstDropped, target);
  run(`UPDATE transitions SET active = 0, dropped = 1 WHERE ${ofDropped}`);
  for (const each of undone) restore(db, each);
  // An imported failure stays though it was first seen since. The status files will tell the others again.
  run(`DELETE FROM statuses WHERE ${here} AND first > @commit AND (actual = 0 OR declared > 1)`);
  run(`UPDATE statuses SET declared = edit.was
    FROM (SELECT test, was, min(number) FROM declarations WHERE number > @commit AND ${here} GROUP BY test) edit
    WHERE ${here} AND statuses.test = edit.test`);
  run(`UPDATE statuses SET signature = NULL, first = min(first, @commit), seen = max(min(first, @commit), coalesce(@last, 0), coalesce(
      (SELECT max(bad) FROM transitions t WHERE t.${here} AND t.test = statuses.test AND NOT dropped), 0))
    WHERE ${here} AND seen > @commit`);
  const later = `${here} AND number > @commit`;
  for (const table of ["declarations", "recordings"]) run(`DELETE FROM ${table} WHERE ${later}`);
  if (last === undefined) run(`DELETE FROM coverage WHERE ${later}`);
  else run(`UPDATE coverage SET number = @last WHERE ${later}`);
}

function restore(db: Connection, undone: Undone): void {
  const { was } = undone;
  const ofCase = "configuration = @configuration AND test = @test";
  if (was === undefined) {
    db.run(`DELETE FROM statuses WHERE ${ofCase}`, undone);
    return;
  }
  const outcome = isSkippedOrDeleted(wordOf(was)) ? codeOf("Pass") : was;
  db.run(
    `UPDATE statuses SET actual = @was, outcome = @outcome, signature = NULL, seen = @good WHERE ${ofCase}`,
    { ...undone, outcome },
  );
  const lastKept = `SELECT max(id) FROM transitions WHERE ${ofCase} AND NOT dropped`;
  db.run(`UPDATE transitions SET active = 1 WHERE id = (${lastKept})`, undone);
}
