// Bisects recorded changes, each by the search that suits it: a steady one, or a flake's.

import type { FlakeSubject } from "../../shared/api/calls.ts";
import type { Change } from "../../shared/history/history.ts";
import { type Bisected, bisect, configurationOf } from "./bisector.ts";
import { bisectFlake, type FlakeFinding, type FlakeTools } from "./flakes/flake-bisector.ts";

export async function bisectAnyChanges(
  changes: Change[],
  tools: FlakeTools,
): Promise<(Bisected & { flake?: FlakeFinding })[]> {
  const asFlake = async (change: Change, isInDoubt: boolean) =>
    (await bisectFlake(subjectOf(change), tools, { isInDoubt })).map((flake) => ({
      change,
      culprit: flake.culprit,
      note: flake.note,
      flake,
    }));
  const found = [];
  for (const steady of await bisect(
    changes.filter(({ flaky }) => !flaky),
    tools,
  )) {
    // A frequent flake can fail all of its reruns, and so go on record as a plain failure.
    const instead = steady.isFlaky ? await asFlake(steady.change, true) : [];
    found.push(...(instead.length > 0 ? instead : [steady]));
  }
  for (const change of changes.filter(({ flaky }) => flaky))
    found.push(...(await asFlake(change, false)));
  return found;
}

export function subjectOf(change: Change): FlakeSubject {
  return { name: change.name, configuration: configurationOf(change), changeId: change.id };
}
