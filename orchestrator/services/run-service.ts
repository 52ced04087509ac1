// The run calls, for one caller.

import { type Caller, Forbidden, hasRole, requireRole } from "../../shared/access/roles.ts";
import type { RunApi } from "../../shared/api/ports.ts";
import { buildName } from "../../shared/runs/broken-build.ts";
import { isFinished, type Run } from "../../shared/runs/run.ts";
import { viewOfRun } from "../history/views/run-view.ts";
import { withOwners } from "../owners/owners.ts";
import type { RunLifecycle } from "../runs/lifecycle.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import type { Store } from "../store/store.ts";
import { describeWorker, workerListOf } from "./worker-list.ts";

export function runService(
  tables: Store,
  lifecycle: RunLifecycle,
  scheduler: Scheduler,
  caller: Caller,
): RunApi {
  const { runs, results, tallies, buildLogs, screenshots } = tables;
  const requireReadable = (runId: number): void => {
    requireRole(caller, "read");
    runs.requireResults(runId);
  };
  const view = (run: Run): Run => viewOfRun(tables, run);
  return {
    submit: async (submission, signal) => view(await lifecycle.submit(submission, caller, signal)),
    async *watch(runId, signal) {
      requireRole(caller, "read");
      // A run in progress changes many times a second, and only its last state needs the rest.
      for await (const run of lifecycle.watch(runId, signal))
        yield isFinished(run.state) ? view(run) : run;
    },
    async cancel(runId) {
      requireRole(caller, "submit", "approve");
      const { submitter } = runs.get(runId);
      if (submitter !== caller.name && !hasRole(caller, "approve")) {
        throw new Forbidden(
          `Run ${runId} belongs to ${submitter}; cancelling it needs the role approve.`,
        );
      }
      lifecycle.finish(runId, "cancelled");
      return view(runs.get(runId));
    },
    async listRuns(limit, runId, own) {
      requireRole(caller, "read");
      lifecycle.closeOrphans();
      return runId === undefined
        ? runs.latest(limit, { submitter: own ? caller.name : undefined }).map(view)
        : [view(runs.get(runId))];
    },
    async *listResults(query) {
      requireReadable(query.runId);
      // Clients write the whole list to report files, whose readers take every entry for a test.
      const isWhole = !query.changedOnly && query.name === undefined;
      const isOnlyTests = isWhole && runs.get(query.runId).kind !== "probe";
      for await (const page of results.pages(query, withOwners(tables)))
        yield isOnlyTests ? page.filter(({ name }) => name !== buildName) : page;
    },
    async tallyChanges(runId) {
      requireReadable(runId);
      return tallies.ofRun(
        runId,
        (id) => results.withRealMessage(runId, results.rows.at(id)).realMessage,
      );
    },
    async readBuildLog(runId, after) {
      requireReadable(runId);
      return buildLogs.page(runId, after);
    },
    async readScreenshot(runId, configuration, name) {
      requireReadable(runId);
      return screenshots.get(runId, configuration, name) ?? new Uint8Array();
    },
    async listWorkers() {
      requireRole(caller, "read");
      return [...scheduler.members.values()].map(describeWorker);
    },
    async describeFleet() {
      requireRole(caller, "read");
      return workerListOf(scheduler, tables);
    },
  };
}
