// Finds the changes that a run, ids, groups, selectors and a cluster stand for.

import type { Range } from "../../core/blamelist.ts";
import { UsageError } from "../../core/errors.ts";
import type { Ground, Transition } from "../../core/ground.ts";
import { isWithin } from "../../core/source-tree.ts";
import type { ChangeChoice } from "../../proto/calls.ts";
import { matcher } from "../../suites/selection/selector.ts";
import { isNotable } from "../store/result-table.ts";
import { fromJson, type Store } from "../store/store.ts";

export interface Chosen extends Transition {
  cluster: string;
  approved: number;
}

export interface ChosenChange extends Chosen, Required<Range> {
  id: number;
}

export interface ChosenInRun extends Chosen {
  configuration: string;
  flaky: boolean;
  ground?: Ground;
}

export const sameGroup = "(c.bad, c.good, c.pinned, c.before, c.after, c.cluster)";

/** Changes of the main line. */
export function chooseChanges(store: Store, choice: ChangeChoice): ChosenChange[] {
  const { runId, ids = [], groups = [] } = choice;
  const sources = [
    runId !== undefined && "c.id IN (SELECT change FROM run_changes WHERE run_id = @runId)",
    ids.length + groups.length > 0 &&
      `c.id IN (SELECT value FROM json_each(@ids) UNION
         SELECT c.id FROM json_each(@groups) JOIN changes g ON g.id = value
         JOIN changes c ON ${sameGroup} = ${sameGroup.replaceAll("c.", "g.")})`,
  ].filter(Boolean);
  const active = "EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND active = 1)";
  const rows = store
    .sql<ChosenChange>(
      `SELECT c.id, name, before, after, cluster, good, bad, pinned, approval IS NOT NULL AS approved
       FROM changes c JOIN tests ON tests.id = test WHERE ${sources.join(" AND ") || active} ORDER BY c.id`,
    )
    .all({ runId, ids: JSON.stringify(ids), groups: JSON.stringify(groups) });
  return narrowed(rows, choice);
}

/** Changes that only a run has: those of a try run, and what a recorded run did not put on record. */
export function chooseInRun(store: Store, choice: ChangeChoice): ChosenInRun[] {
  if (choice.runId === undefined || choice.ids?.length || choice.groups?.length) return [];
  const rows = store.sql<Omit<ChosenInRun, "ground"> & { ground: string | null }>(
    `SELECT name, status AS before, actual AS after, cluster, cluster AS signature, approved, configuration, flaky, ground
     FROM results WHERE run_id = ? AND ${isNotable} AND changed AND change_id IS NULL`,
  );
  return narrowed(rows.all(choice.runId), choice).map((row) => ({
    ...row,
    flaky: Boolean(row.flaky),
    ground: fromJson(row.ground),
  }));
}

export function narrowed<T extends Pick<Chosen, "name" | "cluster">>(
  rows: T[],
  { selectors = [], cluster }: ChangeChoice,
): T[] {
  if (cluster !== undefined && !/^[0-9a-f]{4,8}$/.test(cluster)) {
    throw new UsageError(
      `"${cluster}" is no cluster; a run's summary and \`farm changes\` show their names.`,
    );
  }
  const tests = selectors.map((selector): ((name: string) => boolean) => {
    const path = selector.replace(/\/$/, "");
    // A whole name must not also approve the longer names that contain it.
    if (rows.some(({ name }) => isWithin(name, path))) return (name) => isWithin(name, path);
    const [suite = "", ...rest] = path.split("/");
    const matches = matcher(rest.join("/"));
    return (name) => isWithin(name, suite) && matches(name);
  });
  return rows.filter(
    (row) =>
      row.cluster.startsWith(cluster ?? "") &&
      (tests.length === 0 || tests.some((test) => test(row.name))),
  );
}
