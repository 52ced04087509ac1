// Changes as people see and choose them: singly, or grouped by blamelist, transition and signature.

import type { ChangeChoice } from "../../../shared/api/calls.ts";
import type { Transition } from "../../../shared/history/ground.ts";
import type { Change, ChangeGroup } from "../../../shared/history/history.ts";
import { fromJson, patternCondition, Table } from "../../../shared/sqlite/connection.ts";
import type { Range } from "../blamelist.ts";
import { nameWithoutBranch, onChangesBranch } from "./configuration-table.ts";

interface ChangeDetails extends Omit<Change, "blame" | "approval">, Required<Range> {
  /** The decision in force. */
  decision?: number;
}

export interface ChosenChange extends Transition, Required<Range> {
  id: number;
  cluster: string;
  approved: number;
}

export interface FeedQuery {
  /** Patterns of names. */
  tests: string[];
  /** The configurations' ids. Without them, any configuration matches. */
  configurations?: number[];
  outcomes: string[];
  /** The ids of the only tests that match, as a JSON list. */
  owned?: string;
  runId?: number;
  state: "all" | "active" | "unapproved";
}

export type GroupKey = [
  bad: number,
  good: number,
  pinned: number,
  before: string,
  after: string,
  cluster: string,
];

/** `first` is the id of the group's first change. */
type GroupSummary = Omit<ChangeGroup, "first"> & { first: number };

const groupColumns = "c.bad, c.good, c.pinned, c.before, c.after, c.cluster";
const inGroup = `(${groupColumns}) = (?, ?, ?, ?, ?, ?)`;
const ofRun = "c.id IN (SELECT change FROM run_changes WHERE run_id = @runId)";

export class ChangeFeed extends Table {
  details(id: number): ChangeDetails {
    const row = this.db.get(
      `SELECT c.id, name, before, after, cluster, message, is_new AS isNew, good, bad, pinned, approval AS decision, ground,
         flaky, run_id AS runId, note, log, branch FROM changes c JOIN tests ON tests.id = test WHERE c.id = ?`,
      id,
    ) as Omit<ChangeDetails, "ground"> & { ground?: string };
    const seenIn = this.db.all<{ name: string; active: number }>(
      `SELECT ${nameWithoutBranch} AS name, active FROM transitions JOIN configurations k ON k.id = configuration
       WHERE change = ? AND k.branch = ? ORDER BY name`,
      [id, row.branch],
    );
    return {
      ...row,
      isNew: Boolean(row.isNew),
      flaky: row.flaky ? true : undefined,
      configurations: seenIn.map(({ name }) => name),
      active: seenIn.filter(({ active }) => active === 1).map(({ name }) => name),
      ground: fromJson(row.ground),
      branch: row.branch || undefined,
    };
  }

  /** The ids of the test's latest changes. */
  ofTest(test: number): number[] {
    const sql = "SELECT id FROM changes WHERE test = ? ORDER BY bad DESC, id DESC LIMIT 200";
    return this.db.column(sql, test);
  }

  /** Without a run, id or group, the choice is the changes that are still a status on main. */
  chosen({ runId, ids = [], groups = [] }: ChangeChoice): ChosenChange[] {
    const sources = [
      runId !== undefined && ofRun,
      ids.length + groups.length > 0 &&
        `c.id IN (SELECT value FROM json_each(@ids) UNION
           SELECT c.id FROM json_each(@groups) JOIN changes g ON g.id = value
           JOIN changes c ON (${groupColumns}) = (${groupColumns.replaceAll("c.", "g.")}))`,
    ].filter(Boolean);
    const active = `c.branch = '' AND EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND active = 1 AND ${onChangesBranch})`;
    return this.db.all(
      `SELECT c.id, name, before, after, cluster, good, bad, pinned, approval IS NOT NULL AS approved
       FROM changes c JOIN tests ON tests.id = test WHERE ${sources.join(" AND ") || active} ORDER BY c.id`,
      { runId, ids: JSON.stringify(ids), groups: JSON.stringify(groups) },
    );
  }

  /** The newest group that is older than this one. */
  groupBefore(key: GroupKey, query: FeedQuery): GroupKey | undefined {
    const { chosen, values } = conditionsOf(query);
    const sql = `SELECT ${groupColumns} FROM changes c WHERE (${groupColumns}) < (?, ?, ?, ?, ?, ?) AND ${chosen}
      ORDER BY ${groupColumns.replaceAll(",", " DESC,")} DESC LIMIT 1`;
    return this.db.arrays<GroupKey>(sql, key, ...values)[0];
  }

  countGroups(query: FeedQuery): number {
    const { chosen, values } = conditionsOf(query);
    const sql = `SELECT count(*) FROM (SELECT DISTINCT ${groupColumns} FROM changes c WHERE ${chosen})`;
    return this.db.value(sql, ...values) ?? 0;
  }

  /** The ids and names of all tests that have a change. */
  changedTests(): [id: number, name: string][] {
    return this.db.arrays("SELECT id, name FROM tests WHERE id IN (SELECT test FROM changes)");
  }

  /** The names of all the group's tests. */
  namesIn(key: GroupKey, query: FeedQuery): string[] {
    const { chosen, values } = conditionsOf(query);
    const sql = `SELECT (SELECT name FROM tests WHERE id = c.test) FROM changes c
      WHERE ${inGroup} AND ${chosen}`;
    return this.db.column(sql, key, ...values);
  }

  summaryOf(key: GroupKey, query: FeedQuery): GroupSummary {
    const { chosen, isActive, values } = conditionsOf(query);
    const members = `FROM changes c WHERE ${inGroup} AND ${chosen}`;
    const totals = `SELECT min(c.id) AS first, count(*) AS size, sum(approval IS NULL) AS unapproved,
      sum(${isActive}) AS activeCount ${members}`;
    const names = `SELECT name FROM tests WHERE id IN (SELECT test ${members} LIMIT 10) ORDER BY name`;
    // The members of a group nearly always share their configurations, so a few speak for all.
    const configurations = `SELECT DISTINCT ${nameWithoutBranch} AS name FROM configurations k WHERE id IN
      (SELECT configuration FROM transitions WHERE change IN (SELECT c.id ${members} LIMIT 20)) ORDER BY name`;
    const summary = this.db.get(totals, key, ...values) as GroupSummary;
    const whole = `SELECT count(*) FROM changes c WHERE ${inGroup}`;
    const wholeSize = this.db.value<number>(whole, key) ?? 0;
    const notPassing = `SELECT 1 ${members} AND EXISTS (SELECT 1 FROM transitions
      LEFT JOIN statuses USING (configuration, test) WHERE change = c.id AND actual IS NOT 0 AND ${onChangesBranch}) LIMIT 1`;
    return {
      ...summary,
      ...(wholeSize > summary.size && {
        wholeSize,
        ids: this.db.column<number>(`SELECT c.id ${members}`, key, ...values),
      }),
      isFixed: summary.activeCount === 0 && !this.db.get(notPassing, key, ...values),
      names: this.db.column(names, key, ...values),
      configurations: this.db.column(configurations, key, ...values),
    };
  }
}

function conditionsOf(query: FeedQuery): { chosen: string; isActive: string; values: unknown[] } {
  const { tests, configurations, outcomes, owned, runId, state } = query;
  const [ofTests, prefixes] = patternCondition("name", tests);
  const inConfigurations = configurations
    ? "AND configuration IN (SELECT value FROM json_each(@configurations))"
    : "";
  const seenAs = (active: string): string =>
    `EXISTS (SELECT 1 FROM transitions WHERE change = c.id ${active} ${inConfigurations})`;
  const isActive = `(${seenAs("AND active = 1")} AND (c.after NOT IN ('Pass', 'Deleted') OR approval IS NULL))`;
  const conditions = [
    "1",
    tests.length > 0 && `c.test IN (SELECT id FROM tests WHERE ${ofTests})`,
    owned && "+c.test IN (SELECT value FROM json_each(@owned))",
    configurations && seenAs(""),
    outcomes.length > 0 && "c.after IN (SELECT value FROM json_each(@outcomes))",
    runId !== undefined && ofRun,
    state === "active" && isActive,
    state === "unapproved" && `approval IS NULL AND ${seenAs("AND active = 1")}`,
  ].filter(Boolean);
  const named = {
    owned,
    runId,
    outcomes: JSON.stringify(outcomes),
    configurations: JSON.stringify(configurations ?? []),
  };
  return { chosen: conditions.join(" AND "), isActive, values: [prefixes, named] };
}
