// Starts the runs that the watched reviews are due. A review that is slow to read holds up no other.

import { pause } from "../../shared/async/condition-variable.ts";
import { Semaphore } from "../../shared/async/semaphore.ts";
import { FarmError, messageOf } from "../../shared/errors/errors.ts";
import { maxCheckouts } from "../../shared/git/checkouts.ts";
import { isFinished, type Run } from "../../shared/runs/run.ts";
import { latestCommit } from "../store/tables/commit-table.ts";
import type { WatchedReview } from "../store/tables/watched-table.ts";
import type { TrybotContext } from "./context.ts";
import { cancelRun, findRun } from "./runs-of.ts";
import type { Target, Targets } from "./targets.ts";
import { tryReview } from "./try-review.ts";
import { afterObstacle, backlogWidth, type NextStep, nextStep } from "./when-to-try.ts";

type Start = Extract<NextStep, { inBacklog: boolean }>;

interface Starting extends Start {
  review: WatchedReview;
  giveUp: AbortController;
  ended: Promise<unknown>;
}

/** A farm that has just started must look at the repository before it can try anything. */
const firstLookMs = 30_000;

export class ReviewStarter {
  private readonly starting = new Map<string, Starting>();
  private readonly notBefore = new Map<string, number>();
  /** One checkout is left for the main branch. */
  private readonly reading = new Semaphore(maxCheckouts - 1);

  /** `wake` asks for another call of `startDue`. */
  constructor(
    private readonly context: TrybotContext,
    private readonly targets: Targets,
    private readonly wake: () => void,
  ) {}

  startDue(): void {
    const { store, settings, outbox } = this.context;
    const [now, refresh] = [Date.now(), settings.refresh !== false];
    for (const { review, giveUp } of this.starting.values())
      if (!this.current(review)) giveUp.abort();
    let room =
      backlogWidth - [...this.starting.values()].filter(({ inBacklog }) => inBacklog).length;
    const backlog: { review: WatchedReview; step: Start & Target; lastRun: number }[] = [];
    for (const review of store.watched.reviews()) {
      const run = findRun(store, review.runId);
      if (run?.purpose === "backlog" && !isFinished(run.state)) room--;
      const target = this.targets.of(review);
      if (!target || this.starting.has(review.name) || now < (this.notBefore.get(review.name) ?? 0))
        continue;
      const step = nextStep(review, run, { onto: target.onto, now, refresh });
      if (!step || (!review.waitsFor && this.hasLanded(review))) continue;
      if (step.do === "withdraw") {
        store.watched.put({ ...review, waitsFor: "request" });
        outbox.reportReview(review);
      } else if (target.obstacle) {
        // The obstacle may last, so the verdict on the older tip does not go on standing.
        if (step.do === "refresh") store.watched.put({ ...review, waitsFor: "turn" });
        this.noteObstacle(review, target.obstacle);
      } else if (step.inBacklog)
        backlog.push({ review, step: { ...step, ...target }, lastRun: run?.id ?? 0 });
      else this.startLater(review, { ...step, ...target });
    }
    // Reviews without a verdict go first, in the order that they were noted. Then come the oldest verdicts.
    backlog.sort(
      (a, b) => a.lastRun - b.lastRun || (a.review.seenAt ?? 0) - (b.review.seenAt ?? 0),
    );
    for (const { review, step } of backlog.slice(0, Math.max(0, room)))
      this.startLater(review, step);
  }

  /** Has the review tried anew at the next `startDue`, and lets its author in. */
  async request(review: WatchedReview, rerun: WatchedReview["rerun"]): Promise<WatchedReview> {
    const { store, outbox } = this.context;
    const fresh = {
      runId: undefined,
      standingRunId: undefined,
      obstacle: undefined,
      retries: 0,
      isPassedOver: false,
    };
    const requested = {
      ...review,
      ...fresh,
      rerun,
      waitsFor: "start",
      seenAt: Date.now(),
    } as const;
    store.write(() => {
      if (review.waitsFor === "maintainer" && review.author) store.watched.admit(review.author);
      store.watched.put(requested);
      outbox.reportReview(requested);
    });
    this.notBefore.delete(review.name);
    await cancelRun(this.context, review.runId);
    return requested;
  }

  /** Like `request`, and waits for the run to start. */
  async rerun(review: WatchedReview, rerun: WatchedReview["rerun"]): Promise<Run> {
    const { store, signal } = this.context;
    const requested = await this.request(review, rerun);
    this.wake();
    for (const deadline = Date.now() + firstLookMs; ; await pause(50, signal)) {
      const now = this.current(requested);
      const run = findRun(store, now?.runId);
      if (run) return run;
      if (!now) throw new FarmError(`${review.name} has just been pushed to, closed or rerun.`);
      const isLate = signal.aborted || (Date.now() > deadline && !this.starting.has(review.name));
      if (now.obstacle || isLate)
        throw new FarmError(
          `${review.name} will be tried as soon as it can be. ${now.obstacle ?? "The farm has not been able to look at the repository."}`,
        );
    }
  }

  noteWorkerJoined(): void {
    this.notBefore.clear();
  }

  async close(): Promise<void> {
    await Promise.all([...this.starting.values()].map(({ ended }) => ended));
  }

  /** The review as it is now, unless it has been closed, pushed to or requested anew. */
  private current({ name, hash, seenAt }: WatchedReview): WatchedReview | undefined {
    const now = this.context.store.watched.find(name);
    return now?.hash === hash && now.seenAt === seenAt ? now : undefined;
  }

  /** Where the forge does not list reviews, one that was squashed or rebased still has its ref. */
  private hasLanded({ name, author }: WatchedReview): boolean {
    const { reviews } = this.context.store;
    return (
      author === undefined &&
      reviews.openByName(0, name).length > 0 &&
      reviews.openByName(latestCommit, name).length === 0
    );
  }

  private startLater(review: WatchedReview, step: Start & Target): void {
    const giveUp = new AbortController();
    const signal = AbortSignal.any([giveUp.signal, this.context.signal]);
    const ended = this.start(review, step, signal)
      .catch((error: unknown) => {
        if (signal.aborted) return;
        this.notBefore.set(review.name, afterObstacle());
        this.noteObstacle(review, messageOf(error));
      })
      .catch(this.context.report)
      .finally(() => {
        this.starting.delete(review.name);
        this.wake();
      });
    this.starting.set(review.name, { ...step, review, giveUp, ended });
  }

  private noteObstacle(started: WatchedReview, obstacle: string): void {
    const { store, outbox } = this.context;
    const review = this.current(started);
    if (!review || review.obstacle === obstacle) return;
    store.watched.put({ ...review, obstacle });
    outbox.reportReview(review);
  }

  private async start(
    review: WatchedReview,
    step: Start & Target,
    signal: AbortSignal,
  ): Promise<void> {
    const { store, mirror, outbox } = this.context;
    const { target = "", runId, standingRunId, retries = 0 } = review;
    const attempt = { ...step, review, target, signal, reading: this.reading };
    const hasLanded = step.do !== "try" && (await mirror.git.isAncestor(review.hash, step.onto));
    const run = hasLanded ? undefined : await tryReview(this.context, attempt);
    const now = this.current(review);
    if (!now) return cancelRun(this.context, run?.id);
    if (!run) return store.watched.put({ ...now, isPassedOver: true });
    const carried = {
      try: { retries: 0 },
      retry: { retries: retries + 1, standingRunId },
      refresh: { retries: 0, standingRunId: runId, refreshes: (review.refreshes ?? 0) + 1 },
    };
    const done = { waitsFor: undefined, obstacle: undefined, rerun: undefined };
    store.write(() => {
      store.watched.put({ ...now, ...done, ...carried[step.do], runId: run.id });
      outbox.reportRun(run);
    });
  }
}
