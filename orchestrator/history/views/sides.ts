// One side of a comparison: a commit or a run, in all its configurations or in one.

import { UsageError } from "../../../shared/errors/errors.ts";
import { shortHash } from "../../../shared/history/history.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import { isFinished } from "../../../shared/runs/run.ts";
import { matchesAny } from "../../../shared/text/name-patterns.ts";
import { suggesting } from "../../../shared/text/text.ts";
import type { Tables } from "../../store/store.ts";
import { latestCommit, mainBranch } from "../../store/tables/commit-table.ts";
import { historyName } from "../../store/tables/configuration-table.ts";
import { statusAt } from "../branches/baseline.ts";
import { baseOf, commitInHistory } from "./run-view.ts";

export type SideTables = Tables<
  "commits" | "configurations" | "recordings" | "results" | "runs" | "statuses" | "transitions"
>;

interface Actuals {
  /** The actual is empty for a case that may not have been there yet. */
  byName: Map<string, { actual: string; uncertain?: boolean }>;
  /** How many cases `byName` leaves out, because they have not changed since the commit `since`. */
  unmoved: number;
  /** How many of the cases left out were last recorded before the side's commit. */
  stale: number;
}

export interface Side {
  label: string;
  configurations: string[];
  /** The commit's number. A side that is a run has none. */
  commit?: number;
  runId?: number;
  /** How many planned cases a run ended without. */
  unfinished: number;
  actualsIn(configuration: string, prefixes: string[], since?: number): Actuals;
}

/** `written` is COMMIT, RUN, base/RUN, CONFIGURATION, or CONFIGURATION@ before one of the first three. */
export function sideOf(tables: SideTables, written: string): Side {
  const isName =
    !written.includes("@") &&
    (tables.configurations.find(written) !== undefined ||
      !/^((run|base)\/\d+|[\da-f]+|latest)$/i.test(written));
  const [, name, place = written] =
    /^(.+)@([^@]*)$/s.exec(isName ? `${written}@latest` : written) ?? [];
  // Git abbreviates a hash to seven digits at least.
  const [, run] = /^(?:run\/(?=\d{1,9}$)|(?=\d{1,6}$))(\d+)$/.exec(place) ?? [];
  const [, based] = /^base\/(\d{1,9})$/.exec(place) ?? [];
  const side = based
    ? ofBase(tables, Number(based))
    : run
      ? ofRun(tables, Number(run))
      : ofHash(tables, place.toLowerCase());
  if (name === undefined) return side;
  if (!side.configurations.includes(name))
    throw new UsageError(
      `There is no configuration "${name}" in ${side.label}${suggesting(name, side.configurations)}`,
    );
  return { ...side, label: `${name} in ${side.label}`, configurations: [name] };
}

function ofRun({ runs, results }: SideTables, id: number): Side {
  runs.requireResults(id);
  const { state, configurations, done, planned } = runs.get(id);
  if (!isFinished(state)) throw new UsageError(`Run ${id} is still going; wait for its verdict.`);
  return {
    label: `run ${id}`,
    runId: id,
    configurations,
    unfinished: Math.max(planned - done, 0),
    actualsIn(configuration, prefixes) {
      const byName: Actuals["byName"] = new Map();
      for (const { result } of results.ofConfiguration(id, configuration)) {
        const { name, actual } = result;
        if (matchesAny(name, prefixes) && actual !== "Deleted") byName.set(name, { actual });
      }
      const build = results.find(id, configuration, buildName)?.result;
      if (build && matchesAny(buildName, prefixes)) byName.set(buildName, { actual: build.actual });
      return { byName, unmoved: 0, stale: 0 };
    },
  };
}

/** A hash alone could not name a base that is on another branch than main. */
function ofBase(tables: SideTables, id: number): Side {
  tables.runs.requireResults(id);
  const run = tables.runs.get(id);
  const inHistory = commitInHistory(tables, run);
  const { runId, commit } = baseOf(tables, run, inHistory);
  if (!runId && !commit)
    throw new UsageError(`Run ${id} has no base, since no commit before its own is recorded.`);
  const side = runId ? ofRun(tables, runId) : ofCommit(tables, commit as number, inHistory?.branch);
  // Configurations that the run did not have are no part of the question.
  const shared = side.configurations.filter((name) => run.configurations.includes(name));
  return {
    ...side,
    label: `${side.label} (the base of run ${id})`,
    configurations: shared.length > 0 ? shared : side.configurations,
  };
}

function ofHash(tables: SideTables, hash: string): Side {
  if (!/^([\da-f]{4,64}|latest)$/.test(hash))
    throw new UsageError(`"${hash}" is neither a run's number nor a commit's hash.`);
  return ofCommit(tables, hash === "latest" ? latestCommit : tables.commits.resolve(hash));
}

function ofCommit(tables: SideTables, commit: number, branch = mainBranch): Side {
  const { commits, configurations, statuses, transitions } = tables;
  const label =
    commit === latestCommit
      ? "the latest record"
      : `commit ${shortHash(commits.at(commit)?.hash ?? "")}`;
  return {
    label,
    commit,
    configurations: configurations.matching([], branch).map(({ name }) => name),
    unfinished: 0,
    actualsIn(configuration, prefixes, since = -1) {
      const id = configurations.find(historyName(configuration, branch)) ?? 0;
      const later = transitions.after(id, commit);
      const wanted = commit === latestCommit ? 0 : commit;
      const byName: Actuals["byName"] = new Map();
      for (const row of statuses.movedSince(id, since, prefixes)) {
        const changes = later.get(row.test);
        const { status, isStatusKnown } = statusAt(commit, row, changes);
        if (status && status !== "Deleted")
          byName.set(row.name, { actual: status, uncertain: !isStatusKnown });
        else if (!isStatusKnown && changes?.[0] && (status || !changes[0].was))
          byName.set(row.name, { actual: "", uncertain: true });
      }
      return { byName, ...statuses.unmovedSince(id, since, prefixes, wanted) };
    },
  };
}
