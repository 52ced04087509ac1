// Whether main is green in each configuration, and at which commit that was last seen.

import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import type { ConfigurationState } from "../../../shared/views/main-state.ts";
import type { Tables } from "../../store/store.ts";
import { storedScope } from "../branches/scope.ts";
import { failedBuildsOfMain } from "./failed-builds.ts";
import type { MainRecord } from "./main-records.ts";

export type MainStateTables = Tables<
  "commits" | "configurations" | "recordings" | "runs" | "settings" | "slowdowns" | "tallies"
>;

/** The configurations with the most unapproved changes come first. */
export function statesOfMain(tables: MainStateTables, records: MainRecord[]): ConfigurationState[] {
  const { commits, configurations, recordings } = tables;
  const unapproved = tables.tallies.unapprovedByConfiguration();
  const failedBuilds = failedBuildsOfMain(tables, records);
  const scope = storedScope(tables.settings);
  const slowdowns = groupBy(
    (scope?.failsOnSlowdown ? tables.slowdowns.lasting() : []).filter(
      (each) => !each.branch && !each.acceptance,
    ),
    ({ configuration }) => configuration,
  );
  const tip = commits.tip()?.number ?? 0;
  const ids = new Map(configurations.matching([]).map(({ id, name }) => [name, id]));
  // A configuration whose first build failed by the workers' fault has no history yet.
  return distinct([...ids.keys(), ...failedBuilds.keys()])
    .map((name) => {
      // A record of a few chosen tests says too little of its commit.
      const recorded = recordings.lastWhole(name) ?? recordings.latestOf(name)?.commit;
      return {
        name,
        unapproved: unapproved.get(ids.get(name) ?? 0) ?? 0,
        failedBuild: failedBuilds.get(name),
        unacceptedSlowdowns: slowdowns.get(name)?.length,
        recordedAt: recorded === undefined ? undefined : commits.at(recorded)?.hash,
        behind: recorded === undefined ? undefined : commits.count(recorded, tip),
      };
    })
    .sort((a, b) => b.unapproved - a.unapproved);
}
