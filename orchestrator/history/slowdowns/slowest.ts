// Lists the recorded statuses that took longest.

import { setImmediate } from "node:timers/promises";
import type { TimingRequest } from "../../../shared/api/timing.ts";
import type { CaseStatus } from "../../../shared/history/history.ts";
import { slowestOf } from "../../../shared/timing/slowest.ts";
import type { Tables } from "../../store/store.ts";
import { parseFilter } from "../views/filters.ts";
import { type StatusViewTables, statusReader } from "../views/statuses.ts";

export async function listSlowest(
  tables: StatusViewTables & Tables<"usualTimes">,
  { filters, limit }: TimingRequest<"listSlowest">,
): Promise<CaseStatus[]> {
  const filter = parseFilter(tables, filters);
  const chosen = tables.configurations.matching(filter.configurations, filter.branch);
  async function* byConfiguration() {
    for (const { id, name: configuration } of chosen) {
      yield tables.usualTimes.slowest(id, filter, limit).map((row) => ({ ...row, configuration }));
      // Times have no index, so other calls are answered between the configurations.
      await setImmediate();
    }
  }
  const statusesOf = statusReader(tables, filter);
  return (await slowestOf(byConfiguration(), limit)).flatMap(({ test, name, configuration }) =>
    statusesOf(test, name).filter((status) => status.configuration === configuration),
  );
}
