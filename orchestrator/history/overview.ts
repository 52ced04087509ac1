// Is main green? The latest commits against the configurations.

import type { Commit } from "../../core/history.ts";
import type { Cell, Overview } from "../../core/views.ts";
import type { Records } from "../records.ts";
import { configurationsFor, parseFilter, readCursor } from "./filters.ts";

export function overview(
  { store, commits }: Records,
  request: { filters?: string[]; cursor?: string; limit: number },
): Overview {
  const { sql } = store;
  const open = sql<[number, number]>(
    `SELECT configuration, count(*) FROM changes c INDEXED BY changes_unapproved CROSS JOIN transitions ON change = c.id AND active = 1
     WHERE approval IS NULL GROUP BY configuration`,
  );
  const unapproved = new Map(open.raw().all());
  const chosen = configurationsFor(store, parseFilter(store, request.filters));
  const [newest] = readCursor(request.cursor, [commits.tip()?.number ?? 0]);
  const first = sql<number>("SELECT min(number) FROM recordings").pluck().get() ?? newest + 1;
  const shown = sql<number>(
    "SELECT number FROM commits WHERE number BETWEEN ? AND ? AND NOT dropped ORDER BY number DESC LIMIT ?",
  )
    .pluck()
    .all(first, newest, request.limit);
  const oldest = shown.at(-1) ?? first;
  const cellsOf = sql<Cell & { id: number }>(
    `SELECT r.configuration AS id, r.run_id AS runId, state, count(c.id) AS changed, total(c.id IS NOT NULL AND approval IS NULL) AS unapproved
     FROM recordings r JOIN runs ON runs.id = r.run_id
     LEFT JOIN transitions t ON t.configuration = r.configuration AND t.bad = r.number AND NOT t.dropped LEFT JOIN changes c ON c.id = t.change
     WHERE r.number = ? GROUP BY r.configuration`,
  );
  const going = sql<{ runId: number; state: Cell["state"]; details: string }>(
    `SELECT id AS runId, state, details FROM (SELECT * FROM runs ORDER BY id DESC LIMIT 2000)
     WHERE kind = 'recorded' AND commit_hash = ? AND state NOT IN ('green', 'red') ORDER BY id`,
  );
  const names = new Map(chosen.map(({ id, name }) => [id, name]));
  return {
    configurations: chosen
      .map(({ id, name }) => ({ name, unapproved: unapproved.get(id) ?? 0 }))
      .sort((a, b) => b.unapproved - a.unapproved),
    commits: shown.map((number) => {
      const commit = commits.at(number) as Commit;
      const withoutVerdict = going
        .all(commit.hash)
        .flatMap(({ details, ...run }) =>
          (JSON.parse(details).configurations as string[]).map((name) => [
            name,
            { ...run, changed: 0, unapproved: 0 },
          ]),
        );
      const recorded = cellsOf
        .all(number)
        .flatMap(({ id, ...cell }) => (names.has(id) ? [[names.get(id), cell]] : []));
      return { ...commit, cells: Object.fromEntries([...withoutVerdict, ...recorded]) };
    }),
    cursor: oldest > first ? JSON.stringify([oldest - 1]) : undefined,
  };
}
