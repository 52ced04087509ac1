// Takes history back to a commit, after a force push has dropped those that followed it.

import { randomUUID } from "node:crypto";
import { isGone } from "../../core/run.ts";
import type { Store } from "../store/store.ts";
import { codeOf, wordOf } from "./codes.ts";

interface Undone {
  configuration: number;
  test: number;
  was: number | null;
  good: number;
}

/** Nothing is deleted but statuses. The dropped commits' changes and decisions stay, as over. */
export function rewind(store: Store, commit: number): void {
  const { sql } = store;
  // A configuration with no record that stays has nothing to go back to, and keeps what it has.
  const kept = sql<[number, number]>(
    `SELECT configuration, coalesce((SELECT max(number) FROM recordings r WHERE r.configuration = s.configuration AND number <= @commit), min(first))
     FROM statuses s GROUP BY configuration HAVING min(first) <= @commit`,
  );
  for (const [configuration, recorded] of kept.raw().all({ commit })) {
    const ofDropped =
      "configuration = @configuration AND NOT dropped AND change IN (SELECT id FROM changes WHERE coalesce(nullif(pinned, 0), bad) > @commit)";
    const terms = { configuration, commit };
    const undone = sql<Undone>(
      `SELECT configuration, test, was, good, min(id) FROM transitions WHERE ${ofDropped} GROUP BY test`,
    ).all(terms);
    sql(`UPDATE transitions SET active = 0, dropped = 1 WHERE ${ofDropped}`).run(terms);
    for (const each of undone) restore(store, each, commit);
    sql("DELETE FROM statuses WHERE configuration = ? AND first > ? AND actual = 0").run(
      configuration,
      commit,
    );
    sql(
      `UPDATE statuses SET first = min(first, @commit), seen = max(min(first, @commit), @recorded, coalesce(
         (SELECT min(max(bad), @commit) FROM transitions t WHERE t.configuration = @configuration AND t.test = statuses.test AND NOT dropped), 0))
       WHERE configuration = @configuration AND seen > @commit`,
    ).run({ ...terms, recorded });
    sql(
      "UPDATE transitions SET bad = @commit WHERE configuration = @configuration AND bad > @commit AND NOT dropped",
    ).run(terms);
    sql("UPDATE coverage SET number = ? WHERE configuration = ? AND number > ?").run(
      recorded,
      configuration,
      commit,
    );
  }
  // A hash must be free for its commit to come back.
  sql(
    "UPDATE commits SET dropped = 1, hash = hash || '~' || number WHERE number > ? AND NOT dropped",
  ).run(commit);
  sql("UPDATE reviews SET ended = NULL WHERE ended > ?").run(commit);
  store.set("history", randomUUID());
}

function restore({ sql }: Store, { configuration, test, was, good }: Undone, commit: number): void {
  if (was === null) {
    sql("DELETE FROM statuses WHERE configuration = ? AND test = ?").run(configuration, test);
    return;
  }
  sql(
    `UPDATE statuses SET actual = @was, outcome = @outcome, declared = NULL, seen = @seen
     WHERE configuration = @configuration AND test = @test`,
  ).run({
    was,
    outcome: isGone(wordOf(was)) ? codeOf("Pass") : was,
    seen: Math.min(good, commit),
    configuration,
    test,
  });
  sql(
    `UPDATE transitions SET active = 1 WHERE id =
       (SELECT max(id) FROM transitions WHERE configuration = ? AND test = ? AND NOT dropped)`,
  ).run(configuration, test);
}
