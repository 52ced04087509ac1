// What people do to changes: approve, revoke, comment, pin and narrow.

import { randomUUID } from "node:crypto";
import { type Caller, demand, Forbidden, may } from "../../core/access.ts";
import { contains, narrow } from "../../core/blamelist.ts";
import { UsageError } from "../../core/errors.ts";
import { isOver, type Run } from "../../core/run.ts";
import type { HistoryRequest } from "../../proto/calls.ts";
import type { Records } from "../records.ts";
import { type Chosen, type ChosenChange, chooseChanges, chooseInRun } from "./choose.ts";

type Request = HistoryRequest<"decide">;

/** The role and, where the main branch names approvers, a place on that list. */
export function demandApprover(caller: Caller, { store }: Records): void {
  demand(caller, "approve");
  const listed = JSON.parse(store.setting("approvers") ?? "null") as string[] | null;
  if (listed && !listed.includes(caller.name) && !may(caller, "admin")) {
    throw new Forbidden(
      `${caller.name} is not among the approvers in the main branch's farm.yaml.`,
    );
  }
}

/** Returns how many changes it affected. */
export function decide(records: Records, caller: Caller, request: Request): number {
  const { action, choice } = request;
  const verdictive = action === "approve" || action === "revoke";
  if (verdictive) demandApprover(caller, records);
  else demand(caller, "submit", "approve");
  const { runId, ids, groups, selectors, cluster } = choice;
  if (runId === undefined && !ids?.length && !groups?.length && !selectors?.length && !cluster) {
    throw new UsageError("Say which changes: a run, their numbers, a selector or a cluster.");
  }
  const run = runId === undefined ? undefined : records.runs.get(runId);
  if (run && !isOver(run.state))
    throw new UsageError(`Run ${run.id} is still going; wait for its verdict.`);
  return records.store.write(() => {
    const onMain = chooseChanges(records.store, choice);
    const inRun = verdictive || action === "comment" ? chooseInRun(records.store, choice) : [];
    if (onMain.length + inRun.length === 0) {
      throw new UsageError(
        run
          ? `Run ${run.id} has no such change to ${action}.`
          : `There is no such change to ${action}.`,
      );
    }
    const isNews = ({ approved }: Chosen): boolean =>
      !verdictive || !approved === (action === "approve");
    const deciding = new Deciding(records, caller.name, request);
    const [changes, transitions] = [onMain.filter(isNews), inRun.filter(isNews)];
    for (const change of changes) deciding.onMain(change);
    if (run) deciding.inReview(run, transitions);
    records.verdicts.revisit(deciding.runs);
    return changes.length + transitions.length;
  });
}

/** A recorded run without a review keeps its decisions under a name that no branch can have. */
export function reviewOf({ id, review }: Pick<Run, "id" | "review">): string {
  return review || `run ${id}`;
}

class Deciding {
  /** Those whose verdict may have moved. */
  readonly runs = new Set<number>();

  constructor(
    private readonly records: Records,
    private readonly who: string,
    private readonly request: Request,
  ) {}

  onMain(change: ChosenChange): void {
    const { store, decisions } = this.records;
    const { action, reason } = this.request;
    const { id, name, before, after } = change;
    if (action === "pin" || action === "narrow") this.place(change);
    const decision = decisions.add({
      who: this.who,
      action,
      reason,
      name,
      before,
      after,
      changeId: id,
    });
    if (action !== "approve" && action !== "revoke") return;
    store
      .sql("UPDATE changes SET approval = ? WHERE id = ?")
      .run(action === "approve" ? decision : null, id);
    this.touch(id);
  }

  inReview(run: Run, transitions: Chosen[]): void {
    const { store, decisions } = this.records;
    const { action, reason } = this.request;
    const review = reviewOf(run);
    for (const { name, before, after } of transitions) {
      decisions.add({ who: this.who, action, reason, name, before, after, review });
      if (action !== "comment") this.followLanding({ name, before, after }, review);
    }
    if (action === "comment" || transitions.length === 0) return;
    const keys = JSON.stringify(
      transitions.map(({ name, before, after }) => [name, before, after]),
    );
    const runs = store
      .sql<number>("SELECT id FROM runs WHERE id = ? OR (review = ? AND kind = 'try')")
      .pluck();
    for (const id of runs.all(run.id, review)) {
      this.runs.add(id);
      store
        .sql(
          `UPDATE results SET approved = ?, note = ? WHERE run_id = ? AND (changed OR flaky) AND changed AND change_id IS NULL
             AND (name, status, actual) IN (SELECT value ->> 0, value ->> 1, value ->> 2 FROM json_each(?))`,
        )
        .run(
          +(action === "approve"),
          action === "approve" ? `${this.who}: ${reason}` : null,
          id,
          keys,
        );
    }
  }

  /** The review may have landed already, and then the decision reaches its change on the main line. */
  private followLanding(
    transition: Pick<Chosen, "name" | "before" | "after">,
    review: string,
  ): void {
    const { store, approvals } = this.records;
    const approving = this.request.action === "approve";
    const landed = store.sql<ChosenChange>(
      `SELECT c.id, tests.name, c.before, c.after, good, bad, pinned FROM changes c JOIN tests ON tests.id = test
       LEFT JOIN decisions d ON d.id = approval LEFT JOIN decisions origin ON origin.id = d.source
       WHERE tests.name = @name AND c.before = @before AND c.after = @after
         AND ${approving ? "approval IS NULL" : "origin.review = @review"}`,
    );
    for (const change of landed.all({ ...transition, review })) {
      if (!approving) this.onMain(change);
      else approvals.considerChange({ ...change, range: change }, {});
      this.touch(change.id);
    }
  }

  private place(change: ChosenChange): void {
    const { store, commits } = this.records;
    const { action, commit, good, reason } = this.request;
    if (action === "pin" && commit === undefined)
      throw new UsageError("Say which commit to pin to.");
    const bad = commit === undefined ? change.bad : commits.resolve(commit);
    const range =
      action === "pin"
        ? contains(change, bad) && { ...change, pinned: bad }
        : narrow(
            { ...change, pinned: change.pinned || undefined },
            { good: good ? commits.resolve(good) : change.good, bad },
          );
    store.set("history", randomUUID());
    if (!range)
      throw new UsageError(
        `${commit} is not in the blamelist of change ${change.id} (${change.name}).`,
      );
    store
      .sql("UPDATE changes SET good = ?, bad = ?, pinned = ?, note = ? WHERE id = ?")
      .run(range.good, range.bad, range.pinned ?? 0, reason, change.id);
  }

  private touch(changeId: number): void {
    const runs = this.records.store
      .sql<number>("SELECT run_id FROM run_changes WHERE change = ?")
      .pluck();
    for (const id of runs.all(changeId)) this.runs.add(id);
  }
}
