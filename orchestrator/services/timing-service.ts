// The calls about tests' times, for one caller.

import { type Caller, Forbidden, hasRole } from "../../shared/access/roles.ts";
import type { RunApi } from "../../shared/api/ports.ts";
import type { TimingApi, TimingRequest } from "../../shared/api/timing.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { Result } from "../../shared/runs/run.ts";
import { slowestOf } from "../../shared/timing/slowest.ts";
import { listSlowest } from "../history/slowdowns/slowest.ts";
import { compareTimes, listSlowdowns } from "../history/slowdowns/views.ts";
import { contains } from "../store/blamelist.ts";
import type { Store } from "../store/store.ts";
import { guard } from "./guard.ts";

export function timingService(tables: Store, caller: Caller): TimingApi {
  const reading = guard(caller, "read");
  const bisecting = guard(caller, "submit", "approve");
  return {
    listSlowest: reading(async (request) => ({ statuses: await listSlowest(tables, request) })),
    listSlowdowns: reading((request) => ({ slowdowns: listSlowdowns(tables, request) })),
    compareTimes: reading((request) => ({ slowdowns: compareTimes(tables, request) })),
    noteBisection: bisecting((request) => noteBisection(tables, caller, request)),
  };
}

/** A run's results for its page, the slowest first. */
export function slowestInRun(
  runs: RunApi,
  query: { id: number; notable?: boolean; search?: string; limit: number },
): Promise<Result[]> {
  const { id: runId, notable = false, search = "", limit } = query;
  const pages = runs.listResults({ runId, changedOnly: notable, withGrounds: true, logs: "none" });
  return slowestOf(pages, limit, ({ name }) => name.toLowerCase().includes(search.toLowerCase()));
}

function noteBisection(
  { slowdowns, commits, probes }: Store,
  caller: Caller,
  { id, culprit, note }: TimingRequest<"noteBisection">,
): object {
  const slowdown = slowdowns.get(id);
  if (!slowdown) throw new UsageError(`There is no slowdown ${id}.`);
  const number = culprit === undefined ? undefined : commits.resolve(culprit, slowdown.bad);
  if (number !== undefined) {
    if (!contains(slowdown, number))
      throw new UsageError(`${culprit} is not among the suspect commits of ${slowdown.name}.`);
    const hash = commits.at(number)?.hash ?? "";
    if (!hasRole(caller, "approve") && probes.finishedAt(hash, caller.name).length === 0)
      throw new Forbidden(`Naming ${culprit} takes a bisection that ran it, or the role approve.`);
  }
  // Without the role, a note must not keep the farm from its own bisection.
  if (number !== undefined || hasRole(caller, "approve")) slowdowns.noteBisection(id, note, number);
  return {};
}
