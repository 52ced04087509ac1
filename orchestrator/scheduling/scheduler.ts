// Gets work done on whatever workers there are. The scheduler cuts shards as the queues empty,
// leases each to one worker, and puts back the tasks that a lease ends without reporting.

import { randomUUID } from "node:crypto";
import { unpackReports } from "../../proto/packing/reports.ts";
import type { Claim } from "../../shared/api/ports.ts";
import { sum } from "../../shared/collections/groups.ts";
import type { Pool } from "../../shared/configuration/platform.ts";
import { FarmError, messageOf, UsageError } from "../../shared/errors/errors.ts";
import { eligible } from "../../shared/jobs/eligibility.ts";
import { type Drain, setAsideFor } from "../../shared/jobs/fleet.ts";
import type { Assignment, JobEnd, ReportBatch, WorkerInfo } from "../../shared/jobs/job.ts";
import { outputSize } from "../../shared/jobs/output-size.ts";
import { afterRevision7 } from "../../shared/jobs/revisions.ts";
import type { Queues } from "../../shared/queues/queues.ts";
import type { Emit } from "../events/events.ts";
import type { Item } from "./backlog.ts";
import { Member } from "./member.ts";
import { withoutResidentCompiler } from "./revision-7.ts";
import { Roster } from "./roster.ts";
import { SpareWork } from "./spare-work.ts";
import { checkStall } from "./stalls.ts";
import { type BuildEnd, BuildFailed, Job, Progress, type Workload } from "./workload.ts";

const maxSilentSweeps = 4;
const maxAttempts = 4;
const spareWakes = 3;
/** A run gets no further shard while this much of its output waits to be read. */
const maxUnreadOutput = 16 * 2 ** 20;
/** About how fast output is read. A worker waits for that, so it counts as part of a task's time. */
const outputPerMs = 20_000;

export class Scheduler {
  readonly members = new Map<string, Member>();
  readonly spare = new SpareWork();
  private readonly active = new Set<Progress>();
  private readonly jobs = new Map<string, Job>();
  /** The size of the output that has arrived and is not recorded yet, by run. */
  private readonly unread = new Map<number, number>();
  private serial = 0;
  private wakeTurn = 0;

  constructor(
    private readonly queues: Queues,
    private readonly emit: Emit,
    readonly roster = new Roster(emit),
  ) {}

  /** Resolves once every item is recorded, with its end if it was a build. */
  perform(work: Workload, signal: AbortSignal): Promise<BuildEnd | undefined> {
    return new Promise((resolve, reject) => {
      if (signal.aborted) return reject(signal.reason);
      if (work.items.length === 0) return resolve(undefined);
      const abort = (): void => progress.reject(signal.reason);
      const closing =
        <T>(settle: (value: T) => void) =>
        (value: T): void => {
          signal.removeEventListener("abort", abort);
          this.close(progress);
          settle(value);
          // No later sweep would take back what the run says of this work.
          if (progress.stalledSweeps > 0) work.stalled(undefined);
        };
      const progress = new Progress(work, this.members.values(), closing(resolve), closing(reject));
      signal.addEventListener("abort", abort);
      this.active.add(progress);
      this.reassign([progress]);
    });
  }

  join(info: WorkerInfo, owner = "", revision?: number): Member {
    const previous = this.members.get(info.id);
    if (previous) this.leave(previous, "it registered again");
    const member = new Member(info, owner, revision);
    member.setDrain(this.roster.joined(member));
    this.members.set(info.id, member);
    this.emit({ type: "WorkerJoined", worker: info.id });
    this.reassign(this.active);
    return member;
  }

  leave(member: Member, cause: string): void {
    if (this.members.get(member.id) !== member) return;
    this.members.delete(member.id);
    member.disconnect();
    this.roster.left(member.id, cause);
    this.emit({ type: "WorkerLeft", worker: member.id, held: this.loadOf(member), cause });
    this.reassign(this.active);
    for (const { key } of this.heldBy(member))
      this.abandon(key, `Worker ${member.id} was lost: ${cause}.`);
  }

  /** Gives a worker no more jobs, until it registers again or is resumed. */
  setAside(workerId: string, reason: string): void {
    this.member(workerId).setAside ??= reason;
    this.emit({ type: "WorkerSetAside", worker: workerId, cause: reason });
    this.reassign(this.active);
  }

  /** Drains a worker, whether it is connected or lost. Without a drain, the worker is resumed. */
  setDrain(worker: string, wanted: Drain | undefined): void {
    const drain = this.roster.setDrain(worker, wanted);
    this.members.get(worker)?.setDrain(drain);
    this.reassign(this.active);
    if (drain) this.emit({ type: "WorkerSetAside", worker, cause: setAsideFor(drain) });
    else this.emit({ type: "WorkerResumed", worker });
  }

  heartbeat(workerId: string, leases: string[], trouble?: string): void {
    const member = this.member(workerId);
    member.silentSweeps = 0;
    const wasHealthy = !member.trouble;
    member.trouble = trouble;
    if (wasHealthy !== !trouble) this.reassign(this.active);
    for (const lease of leases) if (this.jobs.get(lease)?.holder !== member) member.revoke(lease);
    for (const job of this.heldBy(member)) {
      // One miss is a heartbeat that crossed the claim's answer.
      job.missed = leases.includes(job.key) ? 0 : job.missed + 1;
      if (job.missed > 2) this.abandon(job.key, `Worker ${workerId} no longer has the job.`);
    }
  }

  /** Draws tickets on the worker's behalf, so that the worker needs no Redis. */
  async take(workerId: string): Promise<Assignment | undefined> {
    const member = this.member(workerId);
    for (const pool of member.poolsInTurn()) {
      // Idle workers ask twice a second, and that should cost Redis nothing.
      while (this.queuedFor(member, pool)) {
        const ticket = await this.queues.take(pool);
        if (ticket === undefined) break;
        const { assignment } = this.claim(workerId, ticket);
        if (assignment) return assignment;
      }
    }
    return undefined;
  }

  /** A ticket gives no right to its job: the worker must be eligible, wherever it got the ticket. */
  claim(workerId: string, ticket: string): Claim {
    const member = this.member(workerId);
    const job = this.jobs.get(ticket);
    if (!job || job.holder) return { declined: false };
    const { progress } = job;
    if (!progress.eligible.includes(member)) {
      this.requeue(job);
      // Two workers could otherwise draw each other's tickets for ever.
      const other = this.queuedFor(member, progress.work.pool);
      return other ? this.claim(workerId, other.key) : { declined: true };
    }
    const instead = progress.long.takeFor(member, progress.eligible, progress.backlog);
    if (instead) {
      progress.backlog.putBack(job.release());
      job.add(instead);
    }
    const { runId, image } = progress.work;
    const body = progress.work.describe([...job.items.keys()]);
    if (member.revision < afterRevision7) body.shard &&= withoutResidentCompiler(body.shard);
    if (member.isRevision1) body.shard &&= progress.revision1.adaptShard(body.shard);
    this.jobs.delete(ticket);
    job.key = randomUUID();
    this.jobs.set(job.key, job);
    progress.queued.delete(job);
    progress.leased.add(job);
    job.holder = member;
    job.missed = 0;
    member.load += job.items.size;
    member.idleSweeps = -1;
    job.claimedAt = Date.now();
    const waitedMs = job.claimedAt - job.queuedAt;
    this.emit({ type: "JobClaimed", tasks: job.items.size, waitedMs, ...job.eventFields });
    this.advance(progress);
    return {
      assignment: { lease: job.key, runId, jobId: job.id, image, ...body },
      declined: false,
    };
  }

  /** Calls `queueing` once the workload has had its first look at the batch. */
  async receive(batch: ReportBatch, queueing: () => Promise<void>): Promise<void> {
    const job = this.jobs.get(batch.lease);
    if (!job) return queueing();
    const { work } = job.progress;
    const { reports } = work.readAhead ? unpackReports(batch) : batch;
    const own = reports.filter(({ taskId }) => job.items.has(taskId));
    const size = sum(own.map(outputSize));
    this.countUnread(work.runId, size);
    try {
      await (work.readAhead ? work.readAhead(own, queueing) : queueing());
    } finally {
      this.countUnread(work.runId, -size);
    }
  }

  /** Records a batch. What is late, repeated or not part of the lease is dropped. */
  accept(batch: ReportBatch): void {
    const job = this.jobs.get(batch.lease);
    if (!job?.holder) return;
    const { progress, holder } = job;
    const { reports, returned, end } = holder.isRevision1 ? this.adaptRevision1(job, batch) : batch;
    if (!this.active.has(progress)) return;
    const fresh = reports.filter((report) => {
      const { taskId, executions } = report;
      const item = job.items.get(taskId);
      if (!item) return false;
      job.items.delete(taskId);
      holder.load--;
      const timeMs = executions[0]?.timeMs ?? 0;
      progress.backlog.observe(item, timeMs + Math.floor(outputSize(report) / outputPerMs));
      progress.long.observe(holder, item, timeMs);
      return true;
    });
    try {
      if (fresh.length > 0) progress.work.record(fresh, holder);
      if (batch.printed) progress.work.print?.(batch.printed, holder);
    } catch (error) {
      progress.reject(error);
      return;
    }
    const timesMs = fresh.flatMap(({ executions }) => executions[0]?.timeMs ?? []);
    if (timesMs.length > 0) this.emit({ type: "TasksReported", timesMs, ...job.eventFields });
    progress.unfinished -= fresh.length;
    job.reportedAny ||= fresh.length > 0;
    if (returned.length > 0) job.askedToShare = false;
    progress.backlog.putBack(job.release(returned));
    if (end?.buildFolders?.length) holder.buildFolders = end.buildFolders;
    if (end) this.end(job, end);
    else this.advance(progress);
  }

  holderOf(lease: string): string | undefined {
    return this.jobs.get(lease)?.holder?.id;
  }

  /** Ends a lease whose holder can no longer report. */
  abandon(lease: string, message: string): void {
    const job = this.jobs.get(lease);
    if (!job?.holder) return;
    job.holder.revoke(lease);
    this.end(job, { fault: { kind: "retry", message } }, false);
  }

  /** Notices what never reports itself: silent workers, lost tickets, and work that nothing can do. */
  async sweep(): Promise<void> {
    for (const member of this.members.values()) {
      member.idleSweeps = member.load > 0 ? 0 : member.idleSweeps + 1;
      if (++member.silentSweeps > maxSilentSweeps) this.leave(member, "its heartbeats stopped");
    }
    const members = [...this.members.values()];
    for (const progress of this.active) checkStall(progress, members, this.queues.trouble());
    if (this.queues.trouble()) return;
    for (const pool of new Set([...this.active].map(({ work }) => work.pool))) {
      const expected = [...this.jobs.values()].filter((job) => job.progress.work.pool === pool);
      const waiting = new Set(await this.queues.waiting(pool));
      for (const job of expected.filter((each) => each.progress.queued.has(each))) {
        job.missed = waiting.has(job.key) ? 0 : job.missed + 1;
        if (job.missed > 1) this.requeue(job);
      }
    }
  }

  workloads(): Progress[] {
    return [...this.active];
  }

  /** Counts, for each pool, the tasks that no worker holds yet. */
  waitingTasks(): Map<Pool, number> {
    const waiting = new Map<Pool, number>();
    for (const progress of this.active) {
      if (this.spare.has(progress)) continue;
      const { work, backlog, long, queued } = progress;
      const inQueue = sum([...queued].map((job) => job.items.size));
      const tasks = inQueue + backlog.size + long.waiting.length;
      waiting.set(work.pool, (waiting.get(work.pool) ?? 0) + tasks);
    }
    return waiting;
  }

  /** Counts the tasks that the worker holds, without those of spare work. */
  loadOf(member: Member): number {
    const spare = [...this.active].flatMap((each) =>
      this.spare.has(each) ? [...each.leased] : [],
    );
    return member.load - sum(spare.map((job) => (job.holder === member ? job.items.size : 0)));
  }

  /** The healthy workers that no work but spare work has wanted for this long. */
  idleFor(ms: number): Member[] {
    return [...this.members.values()].filter(
      (each) =>
        !each.setAside && !each.trouble && !each.isTryOnly && this.spare.isIdleFor(each, ms),
    );
  }

  private countUnread(runId: number, change: number): void {
    const wasBehind = this.isBehind(runId);
    const size = (this.unread.get(runId) ?? 0) + change;
    if (size > 0) this.unread.set(runId, size);
    else this.unread.delete(runId);
    if (!wasBehind) return;
    for (const progress of this.active) if (progress.work.runId === runId) this.advance(progress);
  }

  private isBehind(runId: number): boolean {
    return (this.unread.get(runId) ?? 0) > maxUnreadOutput;
  }

  /** A task that a revision 1 worker cannot report goes to a newer worker, or ends the work. */
  private adaptRevision1({ progress, items, holder }: Job, batch: ReportBatch): ReportBatch {
    const own = batch.reports.filter(({ taskId }) => items.has(taskId));
    const able = eligible(this.members.values(), progress.work);
    const older = able.filter(({ isRevision1 }) => isRevision1);
    const hasNewer = older.length < able.length;
    const { reports, again, unknown } = progress.revision1.adaptReports(own, hasNewer);
    if (unknown && hasNewer) {
      // The set is replaced, because a rerun avoids its first worker, which may be the only newer one.
      progress.avoid = new Set(older.map(({ id }) => id));
      this.reassign([progress]);
    } else if (unknown) {
      progress.reject(new FarmError(`Worker ${holder?.id} is too old: ${unknown}; upgrade it.`));
    }
    return { ...batch, reports, returned: [...batch.returned, ...again] };
  }

  private end(job: Job, end: JobEnd, holderAtFault = true): void {
    const { output, fault } = end;
    const { progress, holder: worker } = job;
    const left = job.release();
    this.jobs.delete(job.key);
    progress.leased.delete(job);
    if (fault && fault.kind !== "retry") {
      this.emitFinished(job, true);
      progress.reject(new (fault.kind === "usage" ? UsageError : BuildFailed)(fault.message));
    } else if (output !== undefined || progress.unfinished === 0) {
      this.emitFinished(job);
      progress.resolve(output === undefined ? undefined : worker && { ...end, output, worker });
    } else if (left.length > 0) {
      this.retry(job, left, fault?.message ?? "The worker left tasks unreported.", holderAtFault);
    } else {
      this.emitFinished(job);
      this.advance(progress);
    }
  }

  private emitFinished(job: Job, hasFailed?: boolean): void {
    const tookMs = Date.now() - job.claimedAt;
    this.emit({ type: "JobFinished", tookMs, hasFailed, ...job.eventFields });
  }

  private retry(job: Job, left: Item[], cause: string, holderAtFault: boolean): void {
    const { progress } = job;
    this.emit({ type: "JobRetried", cause, ...job.eventFields });
    for (const { id } of job.reportedAny ? [] : left) {
      const failures = (progress.failures.get(id) ?? 0) + 1;
      progress.failures.set(id, failures);
      if (failures < maxAttempts + progress.avoid.size) continue;
      progress.reject(new FarmError(cause));
      return;
    }
    if (holderAtFault && job.holder && !job.reportedAny) progress.avoid.add(job.holder.id);
    progress.backlog.putBack(left);
    this.reassign([progress]);
  }

  private close(progress: Progress): void {
    if (!this.active.delete(progress)) return;
    const tickets = [...progress.queued].map(({ key }) => key);
    // A job's last report can end the work before the job's own end has arrived.
    for (const job of progress.leased) if (job.items.size === 0) this.emitFinished(job);
    for (const job of [...progress.queued, ...progress.leased]) {
      this.jobs.delete(job.key);
      if (job.items.size > 0) job.holder?.revoke(job.key);
      job.release();
    }
    progress.queued.clear();
    // A ticket that stays behind is harmless: its claim finds no job.
    if (tickets.length > 0) this.queues.remove(progress.work.pool, tickets).catch(() => {});
    this.reassign([]);
  }

  /** Decides again who may take this work, and tells each worker its pools. */
  private reassign(changed: Iterable<Progress>): void {
    for (const progress of changed) {
      progress.eligible = eligible(this.members.values(), progress.work, progress.avoid);
    }
    this.spare.giveWay(this.active, this.members.values());
    const pools = new Map([...this.members.values()].map((member) => [member, new Set<Pool>()]));
    for (const { work, eligible } of this.active) {
      for (const member of eligible) pools.get(member)?.add(work.pool);
    }
    for (const [member, own] of pools) member.takeFrom([...own].sort());
    for (const progress of changed) if (this.active.has(progress)) this.advance(progress);
  }

  /**
   * Keeps one ticket queued for each worker and no more. A run's next shard thus joins the back of
   * the queue, so runs take turns and a huge one cannot starve a small one.
   */
  private advance(progress: Progress): void {
    const { backlog, queued, eligible: members, work } = progress;
    if (this.isBehind(work.runId)) return;
    const capacity = { workers: members.length, slots: sum(members.map(({ slots }) => slots)) };
    const { others, otherMs } = this.otherWork(progress);
    const fresh: Job[] = [];
    while (backlog.size > 0 && queued.size < members.length / (others + 1)) {
      fresh.push(this.newJob(progress, backlog.cut(capacity, otherMs)));
    }
    const wake = (): void => {
      const available = members.filter((member) => member.hasFreeSlots);
      // Waking a whole fleet for each ticket would cost more than the work. The others poll.
      for (let woken = 0; woken < Math.min(available.length, fresh.length + spareWakes); woken++)
        available[this.wakeTurn++ % available.length]?.wake();
    };
    if (fresh.length > 0) {
      const { runId, priority } = work;
      const tickets = fresh.map(({ key }) => ({ id: key, runId, priority }));
      // If this fails, a sweep finds the tickets missing and issues them again.
      this.queues.add(work.pool, tickets).then(wake, (error: unknown) => {
        this.emit({ type: "QueueFailed", cause: messageOf(error) });
      });
    } else if (queued.size === 0) {
      this.rebalance(progress);
    }
  }

  /** Measures the other configurations that the same run has for the same pool. */
  private otherWork({ work, backlog }: Progress): { others: number; otherMs: number } {
    if (!work.toCome || backlog.size === 0) return { others: 0, otherMs: 0 };
    const others = [...this.active].filter(
      ({ work: other, backlog: rest }) =>
        other.toCome &&
        other !== work &&
        other.runId === work.runId &&
        other.pool === work.pool &&
        rest.size > 0,
    );
    const laterMs = (work.toCome() * backlog.restMs) / backlog.size;
    return {
      others: others.length,
      otherMs: laterMs + sum(others.map((each) => each.backlog.restMs)),
    };
  }

  /** At the end of the work, idle workers take over what busy ones have not started. */
  private rebalance({ leased, eligible: members }: Progress): void {
    const unstarted = (job: Job): number => job.items.size - (job.holder?.slots ?? 0);
    const asked = [...leased].filter((job) => job.askedToShare && unstarted(job) > 0).length;
    const idle = members.filter((member) => member.hasFreeSlots).length - asked;
    const fullest = [...leased]
      .filter((job) => !job.askedToShare && unstarted(job) > 0)
      .sort((a, b) => unstarted(b) - unstarted(a));
    for (const job of fullest.slice(0, Math.max(0, idle))) {
      job.askedToShare = true;
      job.holder?.askToShare(job.key);
    }
  }

  private newJob(progress: Progress, items: Item[]): Job {
    const id = `${progress.work.runId}.${++this.serial}`;
    const job = new Job(randomUUID(), id, progress);
    job.add(items);
    this.jobs.set(job.key, job);
    progress.queued.add(job);
    return job;
  }

  /** The tasks get a new job, because BullMQ ignores an id that it still knows. */
  private requeue(job: Job): void {
    this.jobs.delete(job.key);
    job.progress.queued.delete(job);
    job.progress.backlog.putBack(job.release());
    this.advance(job.progress);
  }

  /** Finds the most urgent queued job that the worker may take. */
  private queuedFor(member: Member, pool: Pool): Job | undefined {
    const [first] = [...this.active]
      .filter(({ work, queued }) => work.pool === pool && queued.size > 0)
      .filter(({ eligible }) => eligible.includes(member))
      .sort((a, b) => a.work.priority - b.work.priority);
    return first?.queued.values().next().value;
  }

  private heldBy(member: Member): Job[] {
    return [...this.jobs.values()].filter((job) => job.holder === member);
  }

  private member(id: string): Member {
    const member = this.members.get(id);
    if (!member) throw new FarmError(`Worker ${id} is not registered.`);
    return member;
  }
}
