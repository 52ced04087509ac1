// Reruns the findings that may be flakes, and judges each again with every attempt.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { groupBy, sum } from "../../../shared/collections/groups.ts";
import { type Counts, hasShown } from "../../../shared/history/flake.ts";
import { type Judged, needsRerun, type PlacedFinding, withAttempt } from "../judge/finding.ts";
import { type ConfigurationResults, withFindings } from "../judge/results.ts";
import { restlessHint } from "./absences.ts";
import { deflake, type Suspect } from "./deflake.ts";
import { unlikeHint } from "./same-reads.ts";

export interface RerunMeans<R extends ConfigurationResults> {
  /** Runs cases once more in fresh processes, and gives the findings by name. Absent with --no-deflake. */
  rerun?(results: R, findings: Judged[]): Promise<ReadonlyMap<string, PlacedFinding>>;
  /** A path that a rerun may not have found as the first attempt did. */
  unlike?(first: PlacedFinding, rerun: PlacedFinding): string | undefined;
}

export interface Confirmed<R> {
  results: R[];
  /** On what was left unchecked, or stayed unknown. */
  remarks: string[];
}

/** Follows one case through the rounds. */
class Suspicion<R> implements Suspect {
  constructor(
    readonly owner: R,
    public latest: Judged,
  ) {}

  get result(): Suspect["result"] {
    return this.latest.result;
  }

  get seen(): Counts {
    return this.latest.seen;
  }
}

export async function rerunSuspects<R extends ConfigurationResults>(
  given: R[],
  suspectsIn: (results: R) => Judged[],
  budgetMs: number,
  { rerun, unlike }: RerunMeans<R>,
): Promise<Confirmed<R>> {
  if (!rerun) return { results: given, remarks: [] };
  const restless = new Set<string>();
  const unlikeFirst = new Map<string, string>();
  const rerunIn = async ([owner, own]: [R, Suspicion<R>[]]): Promise<number> => {
    const found = await rerun(
      owner,
      own.map(({ latest }) => latest),
    );
    for (const suspicion of own) {
      const { latest } = suspicion;
      const { name, actual } = latest.result;
      const attempt = found.get(name);
      const path =
        attempt && attempt.result.actual !== actual ? unlike?.(latest, attempt) : undefined;
      if (path) unlikeFirst.set(name, path);
      // Neither that, nor a test method that the rerun never reached, shows anything new.
      suspicion.latest = owner.judge.judge(
        withAttempt(latest, path ? latest : (attempt ?? latest)),
      );
      if (!attempt && found.get(caseOf(name))?.result.actual === "Pass") restless.add(caseOf(name));
    }
    const files = new Set(own.map(({ latest }) => caseOf(latest.result.name)));
    return sum([...files].map((file) => found.get(file)?.result.timeMs ?? 0));
  };
  const suspicions = given.map((owner) =>
    suspectsIn(owner).map((finding) => new Suspicion(owner, finding)),
  );
  const unchecked = await deflake(suspicions.flat(), budgetMs, {
    wantsRerun: ({ latest }) => needsRerun(latest),
    isKnownFlake: ({ owner, latest: { result } }) =>
      hasShown(owner.judge.flakes.get(result.name), result.actual),
    rerun: async (round) =>
      sum(await Promise.all([...groupBy(round, ({ owner }) => owner)].map(rerunIn))),
  });
  return {
    results: given.map((owner, at) =>
      withFindings(
        owner,
        (suspicions[at] ?? []).map(({ latest }) => latest),
      ),
    ),
    remarks: [
      ...unchecked,
      ...(restless.size > 0 ? [restlessHint([...restless])] : []),
      ...(unlikeFirst.size > 0 ? [unlikeHint(unlikeFirst)] : []),
    ],
  };
}
