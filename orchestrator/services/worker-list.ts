// Lists the workers for people: the connected ones with their work, and the lost ones.

import { groupBy, memoised, sum } from "../../shared/collections/groups.ts";
import type { Activity, ListedWorker, WorkerList } from "../../shared/jobs/fleet.ts";
import type { Member } from "../scheduling/member.ts";
import { lostListedDays } from "../scheduling/roster.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import type { Job } from "../scheduling/workload.ts";
import type { Tables } from "../store/store.ts";

export function workerListOf(scheduler: Scheduler, { runs }: Tables<"runs">): WorkerList {
  const runOf = memoised((id: number) => runs.find(id));
  const activityOf = (jobs: Job[]): Activity => {
    const { runId, kind } = (jobs[0] as Job).progress.work;
    const { purpose, parent, review, commit } = runOf(runId) ?? {};
    const tasks = sum(jobs.map(({ items }) => items.size));
    const since = Math.min(...jobs.map(({ claimedAt }) => claimedAt));
    return { runId, kind, tasks, since, purpose, parent, review: review || undefined, commit };
  };
  const held = scheduler.workloads().flatMap(({ leased }) => [...leased]);
  const byHolder = groupBy(
    held.filter(({ items }) => items.size > 0),
    ({ holder }) => holder?.id,
  );
  const workers = [...scheduler.members.values()].map((member) => {
    const jobs = byHolder.get(member.id) ?? [];
    const alike = groupBy(jobs, ({ progress: { work } }) => `${work.runId} ${work.kind}`);
    return { ...describeWorker(member), running: [...alike.values()].map(activityOf) };
  });
  // A worker that connects again keeps its place, so that no button moves under the pointer.
  workers.sort((a, b) => (a.id < b.id ? -1 : 1));
  return { workers, lost: scheduler.roster.lost(), lostListedDays };
}

export function describeWorker(member: Member): ListedWorker {
  const { id, slots, sandbox, pools, images, hasNetwork, load, setAside, trouble } = member;
  const { owner: tokenName, drain } = member;
  const isTryOnly = member.isTryOnly || undefined;
  const state = { load, setAside, trouble, isTryOnly, tokenName, drain };
  return { id, slots, sandbox, pools, images, hasNetwork, ...state };
}
