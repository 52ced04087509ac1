// Takes history back to a commit, after a force push has dropped those that followed it.

import { isGone } from "../../../shared/runs/run.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";
import { codeOf, wordOf } from "./codes.ts";
import type { SettingTable } from "./setting-table.ts";

/** A case's first transition among the dropped ones. */
interface Undone {
  configuration: number;
  test: number;
  was: number | null;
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
export function rewind(
  db: Connection,
  settings: SettingTable,
  commit: number,
  branch: string,
): void {
  const { sql } = db;
  for (const configuration of sql<number>("SELECT id FROM configurations WHERE branch = ?")
    .pluck()
    .all(branch))
    rewindConfiguration(db, { configuration, commit });
  // A branch goes with the commit of main that it forked from.
  const dropped =
    "number > @commit AND NOT dropped AND (branch = @branch OR (@branch = '' AND fork > @commit))";
  sql(
    `UPDATE reviews SET ended = NULL WHERE ended IN (SELECT number FROM commits WHERE ${dropped})`,
  ).run({ commit, branch });
  // A hash must be free for its commit to come back.
  sql(`UPDATE commits SET dropped = 1, hash = hash || '~' || number WHERE ${dropped}`).run({
    commit,
    branch,
  });
  // A branch without commits starts anew, from wherever it forks next.
  const emptied = `FROM configurations WHERE branch != ''
    AND branch NOT IN (SELECT branch FROM commits WHERE branch != '' AND NOT dropped)`;
  for (const table of tablesByConfiguration)
    sql(`DELETE FROM ${table} WHERE configuration IN (SELECT id ${emptied})`).run();
  sql(`DELETE ${emptied}`).run();
  settings.noteHistoryChanged();
}

export function rewindConfiguration(
  db: Connection,
  place: { configuration: number; commit: number },
): void {
  const { sql } = db;
  const here = "configuration = @configuration";
  const last = sql<number>(`SELECT max(number) FROM recordings JOIN commits USING (number)
     WHERE ${here} AND number <= @commit AND NOT dropped AND NOT late`)
    .pluck()
    .get(place);
  const ofDropped = `${here} AND bad > @commit AND NOT dropped`;
  const undone = sql<Undone>(
    `SELECT configuration, test, was, good, min(id) FROM transitions WHERE ${ofDropped} GROUP BY test`,
  ).all(place);
  sql(`UPDATE transitions SET active = 0, dropped = 1 WHERE ${ofDropped}`).run(place);
  for (const each of undone) restore(db, each);
  // Of the cases first seen since, an imported failure stays. The status files will tell the others again.
  sql(
    `DELETE FROM statuses WHERE ${here} AND first > @commit AND (actual = 0 OR declared > 1)`,
  ).run(place);
  sql(
    `UPDATE statuses SET declared = edit.was
     FROM (SELECT test, was, min(number) FROM declarations WHERE number > @commit AND ${here} GROUP BY test) edit
     WHERE ${here} AND statuses.test = edit.test`,
  ).run(place);
  sql(
    `UPDATE statuses SET signature = NULL, first = min(first, @commit), seen = max(min(first, @commit), coalesce(@last, 0), coalesce(
       (SELECT max(bad) FROM transitions t WHERE t.${here} AND t.test = statuses.test AND NOT dropped), 0))
     WHERE ${here} AND seen > @commit`,
  ).run({ ...place, last });
  for (const table of ["declarations", "recordings"])
    sql(`DELETE FROM ${table} WHERE number > @commit AND ${here}`).run(place);
  const covered = `${here} AND number > @commit`;
  if (last === null) sql(`DELETE FROM coverage WHERE ${covered}`).run(place);
  else sql(`UPDATE coverage SET number = @last WHERE ${covered}`).run({ ...place, last });
}

function restore({ sql }: Connection, undone: Undone): void {
  const { was } = undone;
  const ofCase = "configuration = @configuration AND test = @test";
  if (was === null) {
    sql(`DELETE FROM statuses WHERE ${ofCase}`).run(undone);
    return;
  }
  const outcome = isGone(wordOf(was)) ? codeOf("Pass") : was;
  sql(
    `UPDATE statuses SET actual = @was, outcome = @outcome, signature = NULL, seen = @good WHERE ${ofCase}`,
  ).run({ ...undone, outcome });
  sql(
    `UPDATE transitions SET active = 1 WHERE id = (SELECT max(id) FROM transitions WHERE ${ofCase} AND NOT dropped)`,
  ).run(undone);
}
