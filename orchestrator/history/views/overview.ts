// Is main green? The latest commits against the configurations.

import { groupBy, sum } from "../../../shared/collections/groups.ts";
import type { Commit } from "../../../shared/history/history.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { matchesAny } from "../../../shared/text/name-patterns.ts";
import { isRed } from "../../../shared/views/main-state.ts";
import type { Overview, OverviewCell, OverviewCommit } from "../../../shared/views/views.ts";
import { contains, suspectsOf } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import { type FilterTables, filterOfMain, readCursor, requireKnownTerms } from "./filters.ts";
import { recordsOfMain, unreadableSince } from "./main-records.ts";
import { type MainStateTables, statesOfMain } from "./main-state.ts";

type OverviewTables = FilterTables & MainStateTables & Tables<"redSpans">;

export function overview(
  tables: OverviewTables,
  request: { filters?: string[]; cursor?: string; limit: number },
): Overview {
  const { commits, recordings } = tables;
  const records = recordsOfMain(tables);
  const states = statesOfMain(tables, records);
  const filter = filterOfMain(tables, request.filters, {
    alsoKnown: states.map(({ name }) => name),
  });
  requireKnownTerms(tables, filter);
  const isShown = ({ name }: { name: string }): boolean => matchesAny(name, filter.configurations);
  const hidden = states.filter((state) => !isShown(state));
  const [newest] = readCursor(request.cursor, [commits.tip()?.number ?? 0]);
  const first = recordings.firstCommit() ?? newest + 1;
  const shown = commits.numbers(first, newest, request.limit);
  const oldest = shown.at(-1) ?? first;
  const invalid = unreadableSince(records)?.latest;
  return {
    unreadable: invalid && { runId: invalid.id, message: invalid.note ?? "" },
    configurations: states.filter(isShown),
    hidden: { configurations: hidden.length, red: hidden.filter(isRed).length },
    commits: shown.map(commitReader(tables, filter.configurations)),
    cursor: oldest > first ? JSON.stringify([oldest - 1]) : undefined,
  };
}

function commitReader(
  { commits, configurations, recordings, redSpans, runs, settings }: OverviewTables,
  patterns: string[],
): (number: number) => OverviewCommit {
  const names = new Map(configurations.matching(patterns).map(({ id, name }) => [id, name]));
  const version = settings.historyVersion();
  const spans = groupBy(redSpans.byConfiguration(version), (span) => span.configuration);
  // A failure that history starts with has no known cause.
  const suspects = redSpans
    .all(version)
    .flatMap((span) => (span.branch || !span.good ? [] : suspectsOf(span)));
  return (number) => {
    const commit = commits.at(number) as Commit;
    const withoutVerdict = runs
      .withoutVerdictAt(commit.hash)
      .flatMap((run) => run.configurations.map((name) => [name, cellWithoutVerdict(run, name)]));
    const recorded = recordings.summariesAt(number).flatMap(({ id, ...cell }) => {
      const lasting = spans.get(id)?.filter(({ start, end }) => start < number && number < end);
      const earlier = sum(lasting?.map(({ changes }) => changes) ?? []);
      return names.has(id) ? [[names.get(id), withOwnColour({ ...cell, earlier })]] : [];
    });
    const ranges = suspects.filter((range) => contains(range, number));
    const isCulprit = ranges.some(({ good, bad }) => commits.count(good, bad) === 1);
    return {
      ...commit,
      cells: Object.fromEntries([...withoutVerdict, ...recorded]),
      blamed: isCulprit ? "culprit" : ranges.length > 0 ? "suspect" : undefined,
    };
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
  return { ...cell, state: cell.unapproved > 0 || cell.earlier ? "red" : "green" };
}
