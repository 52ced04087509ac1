// The recorded changes that `farm bisect` is asked about.

import { bisect, configurationOf } from "../../runtime/bisection/bisector.ts";
import { type FlakeSubject, pagesOf } from "../../shared/api/calls.ts";
import type { Change } from "../../shared/history/history.ts";
import { toArray } from "../farms/farm.ts";
import { findingsOfFlake } from "./flakes.ts";
import type { Finding, FindSearch, SearchTools } from "./search.ts";

export const searchOfChanges: FindSearch = async (farm, choice, isNamed) => {
  const pages = await toArray(pagesOf((cursor) => farm.history.getChanges({ choice, cursor })));
  const changes = pages
    .flatMap((page) => page.changes)
    .filter(({ approval, blame }) => isNamed || (!approval && blame.good && !blame.pinned));
  if (changes.length === 0) return undefined;
  return {
    commits: changes.map(({ blame }) => blame.commits[0]?.hash ?? ""),
    flakes: changes.filter(({ flaky }) => flaky).map(subjectOf),
    run: (tools) => findingsOfChanges(changes, tools),
  };
};

async function findingsOfChanges(changes: Change[], tools: SearchTools): Promise<Finding[]> {
  const findings: Finding[] = [];
  const steady = changes.filter(({ flaky }) => !flaky);
  for (const { change, culprit, note, isFlaky } of await bisect(steady, tools)) {
    // A frequent flake can fail all of its reruns, and so go on record as a plain failure.
    const asFlake = isFlaky
      ? await findingsOfFlake(subjectOf(change), tools, { isInDoubt: true })
      : [];
    const { id, name } = change;
    findings.push(
      ...(asFlake.length > 0 ? asFlake : [{ kind: "change" as const, id, name, culprit, note }]),
    );
  }
  for (const change of changes.filter(({ flaky }) => flaky))
    findings.push(...(await findingsOfFlake(subjectOf(change), tools)));
  return findings;
}

function subjectOf(change: Change): FlakeSubject {
  return { name: change.name, configuration: configurationOf(change), changeId: change.id };
}
