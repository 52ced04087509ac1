// One side of a comparison: a commit or a run, in all its configurations or in one.

import { UsageError } from "../../../shared/errors/errors.ts";
import { shortHash } from "../../../shared/history/history.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import { isFinished } from "../../../shared/runs/run.ts";
import { startsWithAny, suggesting } from "../../../shared/text/text.ts";
import type { Tables } from "../../store/store.ts";
import { latestCommit } from "../../store/tables/commit-table.ts";
import { statusAt } from "../branches/baseline.ts";

export type SideTables = Tables<
  "commits" | "configurations" | "results" | "runs" | "statuses" | "transitions"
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

/** `written` is COMMIT, RUN, CONFIGURATION, or CONFIGURATION@ before one of the first two. */
export function sideOf(tables: SideTables, written: string): Side {
  const isName =
    !written.includes("@") &&
    (tables.configurations.find(written) !== undefined ||
      !/^(run\/\d+|[\da-f]+|latest)$/i.test(written));
  const [, name, place = written] =
    /^(.+)@([^@]*)$/s.exec(isName ? `${written}@latest` : written) ?? [];
  // Git abbreviates a hash to seven digits at least.
  const [, run] = /^(?:run\/(?=\d{1,9}$)|(?=\d{1,6}$))(\d+)$/.exec(place) ?? [];
  const side = run ? ofRun(tables, Number(run)) : ofCommit(tables, place.toLowerCase());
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
        if (startsWithAny(name, prefixes) && actual !== "Deleted") byName.set(name, { actual });
      }
      const build = results.find(id, configuration, buildName)?.result;
      if (build && startsWithAny(buildName, prefixes))
        byName.set(buildName, { actual: build.actual });
      return { byName, unmoved: 0, stale: 0 };
    },
  };
}

function ofCommit(tables: SideTables, hash: string): Side {
  const { commits, configurations, statuses, transitions } = tables;
  if (!/^([\da-f]{4,64}|latest)$/.test(hash))
    throw new UsageError(`"${hash}" is neither a run's number nor a commit's hash.`);
  const commit = hash === "latest" ? latestCommit : commits.resolve(hash);
  const label =
    commit === latestCommit
      ? "the latest record"
      : `commit ${shortHash(commits.at(commit)?.hash ?? hash)}`;
  return {
    label,
    commit,
    configurations: configurations.names().sort(),
    unfinished: 0,
    actualsIn(configuration, prefixes, since = -1) {
      const id = configurations.find(configuration) ?? 0;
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
