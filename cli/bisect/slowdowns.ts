// The recorded slowdowns that `farm bisect` is asked about.

import { bisectSlowdowns } from "../../runtime/bisection/slowdown-bisector.ts";
import { awaitsBisection } from "../../shared/timing/slowdown.ts";
import { slowdownsFrom } from "../farms/slowdowns.ts";
import type { FindSearch } from "./search.ts";

export const searchOfSlowdowns: FindSearch = async (farm, choice, isNamed) => {
  const { runId, selectors, cluster, groups, ids } = choice;
  if (cluster || groups?.length || ids?.length) return undefined;
  const all = await slowdownsFrom(
    farm.timing.listSlowdowns({ runId, selectors, withAllCommits: true }),
  );
  const slowdowns = all.filter((each) => isNamed || awaitsBisection(each));
  if (slowdowns.length === 0) return undefined;
  return {
    commits: slowdowns.map(({ blame }) => blame.commits[0]?.hash ?? ""),
    run: async (tools) =>
      (await bisectSlowdowns(slowdowns, tools)).map(({ slowdown: { name }, culprit, note }) => ({
        kind: "slowdown",
        name,
        culprit,
        note,
      })),
  };
};
