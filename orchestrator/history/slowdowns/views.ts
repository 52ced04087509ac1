// Reads slowdowns: as history keeps them, as a run reports them, and between two commits or runs.

import { filterChanges } from "../../../runtime/suites/selection/filter-changes.ts";
import type { TimingRequest } from "../../../shared/api/timing.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { matchesAny } from "../../../shared/text/name-patterns.ts";
import {
  needsBisection,
  type RunSlowdown,
  type Slowdown,
} from "../../../shared/timing/slowdown.ts";
import { describeBlame } from "../../../shared/views/describe.ts";
import type { Tables } from "../../store/store.ts";
import type { StoredSlowdown } from "../../store/tables/slowdown-table.ts";
import { blameOf } from "../views/blame.ts";
import { type FilterTables, filterOfMain } from "../views/filters.ts";
import { type Side, type SideTables, sideOf } from "../views/sides.ts";

const fewCommits = 10;
const mostCommits = 5000;

type ViewTables = Tables<"slowdowns" | "commits" | "runs">;

export function listSlowdowns(
  tables: ViewTables,
  { name, selectors, runId, withAllCommits }: TimingRequest<"listSlowdowns">,
): Slowdown[] {
  const { slowdowns, runs } = tables;
  const inRun = runId === undefined ? undefined : (runs.get(runId).slowdowns ?? []);
  const all = name === undefined ? slowdowns.lasting() : slowdowns.ofTest(name);
  return selected(all, selectors)
    .filter(({ id }) => inRun?.some((each) => each.id === id) ?? true)
    .map(({ good, bad, pinned, ended, branch, ...rest }) => ({
      ...rest,
      confirmed: !rest.doubt,
      branch: branch || undefined,
      blame: blameOf(tables, { good, bad, pinned }, withAllCommits ? mostCommits : fewCommits),
      endedAt: ended ? tables.commits.at(ended)?.hash : undefined,
    }));
}

/** Selectors choose slowdowns as they choose changes. */
export function selected<T extends { name: string }>(rows: T[], selectors?: string[]): T[] {
  return filterChanges(rows, { selectors });
}

export function asReported(tables: Tables<"commits">, stored: StoredSlowdown): RunSlowdown {
  const { id, name, configuration, beforeMs, afterMs, worker, doubt, acceptance } = stored;
  const blame = blameOf(tables, stored, 1);
  return {
    ...{ id, name, configuration, beforeMs, afterMs, worker, doubt, acceptance },
    base: blame.good,
    suspects: describeBlame(blame),
    needsBisection: needsBisection({ blame, confirmed: !doubt }),
    confirmed: !doubt,
    needsAcceptance: false,
  };
}

/** The slowdowns that the side `to` has, and the side `from` has not. */
export function compareTimes(
  tables: ViewTables & SideTables & FilterTables,
  request: TimingRequest<"compareTimes">,
): RunSlowdown[] {
  const [from, to] = [sideOf(tables, request.from), sideOf(tables, request.to)];
  const filter = filterOfMain(tables, request.filters, {
    alsoKnown: [...from.configurations, ...to.configurations],
  });
  const [first, last] = [placeOf(tables, from), placeOf(tables, to)];
  const onMain =
    first.commit && last.commit ? tables.slowdowns.between(first.commit, last.commit) : [];
  const isSame = (a: RunSlowdown, b: RunSlowdown): boolean =>
    a.name === b.name && a.configuration === b.configuration;
  return [
    ...onMain.map((each) => asReported(tables, each)),
    ...last.own.filter((each) => !first.own.some((other) => isSame(each, other))),
  ].filter(
    ({ name, configuration }) =>
      [from, to].every(({ configurations }) => configurations.includes(configuration)) &&
      matchesAny(name, filter.tests) &&
      matchesAny(configuration, filter.configurations),
  );
}

/** The commit of main that a side is at or starts from, and the slowdowns that only its run knows. */
function placeOf(
  { runs, commits }: ViewTables,
  { commit, runId }: Side,
): { commit?: number; own: RunSlowdown[] } {
  if (runId === undefined) return { commit, own: [] };
  const run: Run = runs.get(runId);
  const hash = run.kind === "try" ? runs.findSubmission(runId)?.lineage?.base : run.commit;
  const number = commits.find(hash)?.number;
  const own = run.slowdowns?.filter(({ id, isOlder }) => !isOlder && !(id && number));
  return { commit: number, own: own ?? [] };
}
