// Reads changes: singly, and as a feed grouped by blamelist, transition and failure message.

import type { Change, ChangeGroup } from "../../core/history.ts";
import type { HistoryAnswers, HistoryRequest } from "../../proto/calls.ts";
import { sameGroup } from "../approvals/choose.ts";
import type { Records } from "../records.ts";
import { fromJson } from "../store/store.ts";
import { configurationsFor, parseFilter, prefixCondition, readCursor } from "./filters.ts";

interface Row extends Pick<Change, "id" | "name" | "before" | "after" | "cluster" | "message"> {
  isNew: number;
  good: number;
  bad: number;
  pinned: number;
  approval: number | null;
  ground: string | null;
  runId: number | null;
  note: string | null;
  log: string;
}

const fewCommits = 10;
export const maxBlamelist = 5000;

export function readChange(
  { store, commits, decisions }: Records,
  id: number,
  whole = false,
): Change {
  const { good, bad, pinned, isNew, approval, ground, runId, note, log, ...rest } = store
    .sql<Row>(
      `SELECT c.id, name, before, after, cluster, message, is_new AS isNew, good, bad, pinned, approval, ground,
         run_id AS runId, note, log FROM changes c JOIN tests ON tests.id = test WHERE c.id = ?`,
    )
    .get(id) as Row;
  const where = store
    .sql<{ name: string; active: number }>(
      "SELECT name, active FROM transitions JOIN configurations ON configurations.id = configuration WHERE change = ? ORDER BY name",
    )
    .all(id);
  // Where history starts with the change, the commit that showed it is all that is known.
  const from = good || bad - 1;
  return {
    ...rest,
    isNew: isNew === 1,
    blame: {
      good: commits.at(good)?.hash,
      size: commits.count(from, bad),
      commits: commits.between(Math.min(from, bad - 1), bad, whole ? maxBlamelist : fewCommits),
      pinned: commits.at(pinned),
    },
    configurations: where.map(({ name }) => name),
    active: where.filter(({ active }) => active === 1).map(({ name }) => name),
    ground: fromJson(ground),
    approval: decisions.get(approval),
    note: note ?? undefined,
    runId: runId ?? undefined,
    log,
  };
}

type Key = [
  bad: number,
  good: number,
  pinned: number,
  before: string,
  after: string,
  cluster: string,
];

export function listChanges(
  records: Records,
  request: HistoryRequest<"listChanges">,
): HistoryAnswers["listChanges"] {
  const { store } = records;
  const { state = "all", runId, limit = 30 } = request;
  const filter = parseFilter(store, request.filters);
  const [ofTests, prefixes] = prefixCondition("name", filter.tests);
  const inConfigurations =
    filter.configurations.length > 0 &&
    "AND configuration IN (SELECT value FROM json_each(@configurations))";
  const seenAs = (active: string): string =>
    `EXISTS (SELECT 1 FROM transitions WHERE change = c.id ${active} ${inConfigurations || ""})`;
  const isActive = `(${seenAs("AND active = 1")} AND (c.after NOT IN ('Pass', 'Deleted') OR approval IS NULL))`;
  const conditions = [
    filter.tests.length > 0 && `c.test IN (SELECT id FROM tests WHERE ${ofTests})`,
    inConfigurations && seenAs(""),
    filter.outcomes.length > 0 && "c.after IN (SELECT value FROM json_each(@outcomes))",
    runId !== undefined && "c.id IN (SELECT change FROM run_changes WHERE run_id = @runId)",
    state === "active" && isActive,
    state === "unapproved" && `approval IS NULL AND ${seenAs("AND active = 1")}`,
  ].filter(Boolean);
  const chosen = ["1", ...conditions].join(" AND ");
  const named = {
    runId,
    outcomes: JSON.stringify(filter.outcomes),
    configurations: JSON.stringify(
      inConfigurations ? configurationsFor(store, filter).map(({ id }) => id) : [],
    ),
  };
  const columns = sameGroup.slice(1, -1);
  const nextKey = store.sql<Key>(
    `SELECT ${columns} FROM changes c WHERE ${sameGroup} < (?, ?, ?, ?, ?, ?) AND ${chosen}
     ORDER BY ${columns.replaceAll(",", " DESC,")} DESC LIMIT 1`,
  );
  const members = `FROM changes c WHERE ${sameGroup} = (?, ?, ?, ?, ?, ?) AND ${chosen}`;
  const groups: ChangeGroup[] = [];
  let key = readCursor<Key>(request.cursor, [Number.MAX_SAFE_INTEGER, 0, 0, "", "", ""]);
  for (
    let next = nextKey.raw().get(key, prefixes, named);
    next;
    next = nextKey.raw().get(key, prefixes, named)
  ) {
    if (groups.length === limit) return { groups, cursor: JSON.stringify(key) };
    key = next;
    const ask = <T>(sql: string): T[] => store.sql<T>(sql).all(key, prefixes, named);
    const [totals = { first: 0, size: 0, unapproved: 0, activeCount: 0 }] = ask<
      Omit<ChangeGroup, "first" | "names" | "configurations"> & { first: number }
    >(
      `SELECT min(c.id) AS first, count(*) AS size, sum(approval IS NULL) AS unapproved, sum(${isActive}) AS activeCount ${members}`,
    );
    const namesOf = (sql: string): string[] => ask<{ name: string }>(sql).map(({ name }) => name);
    groups.push({
      ...totals,
      first: readChange(records, totals.first),
      names: namesOf(
        `SELECT name FROM tests WHERE id IN (SELECT test ${members} LIMIT 10) ORDER BY name`,
      ),
      // The members of a group nearly always share their configurations, so a few speak for all.
      configurations: namesOf(
        `SELECT name FROM configurations WHERE id IN
           (SELECT configuration FROM transitions WHERE change IN (SELECT c.id ${members} LIMIT 20)) ORDER BY name`,
      ),
    });
  }
  return { groups };
}
