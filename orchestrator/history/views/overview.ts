// Is main green? The latest commits against the configurations.

import { groupBy } from "../../../shared/collections/groups.ts";
import type { Commit } from "../../../shared/history/history.ts";
import type { Run } from "../../../shared/runs/run.ts";
import type { Overview, OverviewCell } from "../../../shared/views/views.ts";
import type { Tables } from "../../store/store.ts";
import { storedScope } from "../branches/scope.ts";
import { failedBuildsOfMain } from "./failed-builds.ts";
import { type FilterTables, filterOfMain, readCursor } from "./filters.ts";

export function overview(
  tables: FilterTables &
    Tables<"commits" | "recordings" | "runs" | "settings" | "slowdowns" | "tallies">,
  request: { filters?: string[]; cursor?: string; limit: number },
): Overview {
  const { commits, recordings, runs } = tables;
  const unapproved = tables.tallies.unapprovedByConfiguration();
  const failedBuilds = failedBuildsOfMain(tables);
  const failsOnSlowdown = storedScope(tables.settings)?.failsOnSlowdown;
  const slowdowns = groupBy(
    (failsOnSlowdown ? tables.slowdowns.lasting() : []).filter(
      (each) => !each.branch && !each.acceptance,
    ),
    ({ configuration }) => configuration,
  );
  const filter = filterOfMain(tables, request.filters);
  const chosen = tables.configurations.startingWith(filter.configurations);
  const [newest] = readCursor(request.cursor, [commits.tip()?.number ?? 0]);
  const first = recordings.firstCommit() ?? newest + 1;
  const shown = commits.numbers(first, newest, request.limit);
  const oldest = shown.at(-1) ?? first;
  const names = new Map(chosen.map(({ id, name }) => [id, name]));
  return {
    configurations: chosen
      .map(({ id, name }) => ({
        name,
        unapproved: unapproved.get(id) ?? 0,
        failedBuild: failedBuilds.get(name),
        unacceptedSlowdowns: slowdowns.get(name)?.length,
      }))
      .sort((a, b) => b.unapproved - a.unapproved),
    commits: shown.map((number) => {
      const commit = commits.at(number) as Commit;
      const withoutVerdict = runs
        .withoutVerdictAt(commit.hash)
        .flatMap((run) => run.configurations.map((name) => [name, cellWithoutVerdict(run, name)]));
      const recorded = recordings
        .summariesAt(number)
        .flatMap(({ id, ...cell }) =>
          names.has(id) ? [[names.get(id), withOwnColour(cell)]] : [],
        );
      return { ...commit, cells: Object.fromEntries([...withoutVerdict, ...recorded]) };
    }),
    cursor: oldest > first ? JSON.stringify([oldest - 1]) : undefined,
  };
}

function cellWithoutVerdict(run: Run, configuration: string): OverviewCell {
  const { id: runId, state, ending, failedBuilds } = run;
  const failedBuild = failedBuilds?.find((each) => each.configuration === configuration);
  const changed = failedBuild?.cause === "source" ? 1 : 0;
  return { runId, state, ending: ending?.kind, changed, unapproved: changed, failedBuild };
}

/** A configuration that was recorded has its verdict, even if another of the run did not build. */
function withOwnColour(cell: OverviewCell): OverviewCell {
  if (cell.state !== "unfinished") return cell;
  return { ...cell, state: cell.unapproved > 0 ? "red" : "green" };
}
