// The recorded changes that `farm bisect` is asked about.

import { bisectAnyChanges, subjectOf } from "../../runtime/bisection/any-change.ts";
import { pagesOf } from "../../shared/api/calls.ts";
import { toArray } from "../farms/farm.ts";
import type { FindSearch } from "./search.ts";

export const searchOfChanges: FindSearch = async (farm, choice, isNamed) => {
  const pages = await toArray(pagesOf((cursor) => farm.history.getChanges({ choice, cursor })));
  const changes = pages
    .flatMap((page) => page.changes)
    .filter(({ approval, blame }) => isNamed || (!approval && blame.good && !blame.pinned));
  if (changes.length === 0) return undefined;
  return {
    commits: changes.map(({ blame }) => blame.commits[0]?.hash ?? ""),
    flakes: changes.filter(({ flaky }) => flaky).map(subjectOf),
    run: async (tools) =>
      (await bisectAnyChanges(changes, tools)).map(({ change, culprit, note, flake }) => {
        const { id, name } = change;
        const { configuration } = subjectOf(change);
        return flake
          ? { kind: "flake", id, name, configuration, ...flake }
          : { kind: "change", id, name, culprit, note };
      }),
  };
};
