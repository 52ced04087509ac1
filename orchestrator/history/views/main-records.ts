// The runs that were to record main's latest commits, whatever came of them.

import { farmCaller } from "../../../shared/access/roles.ts";
import { hasFailedBuild } from "../../../shared/runs/broken-build.ts";
import { hasVerdict, isFinished, type Run } from "../../../shared/runs/run.ts";
import type { Tables } from "../../store/store.ts";

export interface MainRecord {
  run: Run;
  /** The number of the run's commit. */
  commit: number;
}

const recentRuns = 200;

/** Only runs that have ended are listed, the newest commit first. */
export function recordsOfMain({ runs, commits }: Tables<"runs" | "commits">): MainRecord[] {
  return (
    runs
      .latest(recentRuns, { kind: "recorded" })
      .filter(({ state }) => isFinished(state) && state !== "cancelled")
      // A submitter's own mistake, such as a wrong flag, says nothing of main.
      .filter(({ state, submitter }) => state !== "invalid" || submitter === farmCaller.name)
      .flatMap((run) => {
        const found = commits.find(run.commit);
        return found && !found.branch ? { run, commit: found.number } : [];
      })
      .sort((a, b) => b.commit - a.commit || b.run.id - a.run.id)
  );
}

/** A commit that breaks farm.yaml has no results, so history has no change for it. */
export function unreadableSince(
  records: MainRecord[],
): { latest: Run; good: number; bad: number } | undefined {
  const telling = records.filter(
    ({ run }) => run.state === "invalid" || hasVerdict(run) || hasFailedBuild(run),
  );
  const lastValid = telling.findIndex(({ run }) => run.state !== "invalid");
  const invalid = lastValid < 0 ? telling : telling.slice(0, lastValid);
  const [latest, first] = [invalid[0], invalid.at(-1)];
  if (!latest || !first) return undefined;
  return { latest: latest.run, good: telling[lastValid]?.commit ?? 0, bad: first.commit };
}
