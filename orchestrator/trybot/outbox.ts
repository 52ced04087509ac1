// Delivers statuses, votes and comments. What has not arrived is in the database, so a restart loses none.

import { farmCaller } from "../../shared/access/roles.ts";
import type { UndeliveredVerdict } from "../../shared/api/trybot.ts";
import { ConditionVariable, pause } from "../../shared/async/condition-variable.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import type { Run } from "../../shared/runs/run.ts";
import type { Emit } from "../events/events.ts";
import type { ForgeClient } from "../forges/forge-client.ts";
import { ForgeError, retryDelay } from "../forges/forge-error.ts";
import type { Store } from "../store/store.ts";
import type { Notice } from "../store/tables/notice-table.ts";
import { nameOfBranch } from "../store/tables/watched-table.ts";
import { describeSubject, fingerprintOf, Notices, subjects } from "./notices.ts";

const day = 86_400_000;
/** A decision may change the status of a culprit among this many of the latest commits. */
const recentCommits = 1000;
/** A notice that has failed for less time may only have met a hiccup. */
const failuresToTell = 2;

export class Outbox {
  private readonly notices: Notices;
  private readonly stateChanged = new ConditionVariable();
  private readonly lastCulprits = new Set<string>();

  constructor(
    private readonly store: Store,
    private readonly forges: ForgeClient[],
    webUrl: string,
    private readonly emit: Emit,
  ) {
    this.notices = new Notices(store, webUrl);
  }

  /** Resolves once the signal has aborted. */
  async run(signal: AbortSignal): Promise<void> {
    this.store.write(() => this.catchUp());
    await Promise.all(this.forges.map((forge) => this.serve(forge, signal)));
  }

  /** Only the trybot's own runs speak for a commit. */
  reportRun({ kind, submitter, commit, review }: Run): void {
    if (submitter !== farmCaller.name || commit === undefined) return;
    if (kind === "try") this.reportReview({ name: review, hash: commit });
    if (kind === "recorded") this.makeDue("pulls", subjects.main(commit));
  }

  reportReview({ name, hash }: { name: string; hash: string }): void {
    const isChange = name.startsWith("change/");
    if (isChange) this.makeDue("changes", subjects.try(hash, name));
    else this.makeDue("pulls", subjects.try(hash));
    if (name.startsWith("pull/")) this.makeDue("pulls", subjects.comment(name));
  }

  /** A decision may leave a run red and still change what is unapproved in it, or name a culprit. */
  reportDecision(): void {
    const { store } = this;
    store.write(() => {
      for (const review of store.watched.reviews()) if (review.runId) this.reportReview(review);
      for (const run of store.runs.latest(100, { submitter: farmCaller.name }))
        if (run.state === "red") this.reportRun(run);
      this.reportCulprits();
    });
  }

  undelivered(): UndeliveredVerdict[] {
    return this.forges
      .flatMap(({ reviewKind }) => this.store.notices.undelivered(reviewKind))
      .map((notice) => ({ ...notice, subject: describeSubject(notice.subject) }));
  }

  /** Verdicts may have changed while nobody listened, and the token or the forge may be a new one. */
  private catchUp(): void {
    const { notices, settings, watched } = this.store;
    for (const { reviewKind, site } of this.forges) {
      const setting = `noticesTo ${reviewKind}`;
      // One forge has not seen what another was sent, and numbers its comments differently.
      if ((settings.get(setting) ?? site) !== site) notices.forgetAll(reviewKind);
      settings.set(setting, site);
    }
    notices.makeAllDue(Date.now() - day);
    notices.forgetWantedBefore(Date.now() - 365 * day);
    // A row from before schema 9 has no `seenAt`, and may be of a review that was closed long ago.
    for (const review of watched.reviews())
      if (review.seenAt && !review.isPassedOver) this.reportReview(review);
    const main = watched.find(nameOfBranch(undefined));
    if (main) this.makeDue("pulls", subjects.main(main.hash));
    this.reportCulprits();
  }

  /** A commit that is no longer a culprit has its status taken back. */
  private reportCulprits(): void {
    const { commits, watched } = this.store;
    const numbers = watched.culpritsAfter((commits.tip()?.number ?? 0) - recentCommits);
    const culprits = numbers.flatMap((number) => commits.at(number)?.hash ?? []);
    for (const commit of [...this.lastCulprits, ...culprits])
      this.makeDue("pulls", subjects.main(commit));
    this.lastCulprits.clear();
    for (const commit of culprits) this.lastCulprits.add(commit);
  }

  private makeDue(forge: ForgeClient["reviewKind"], subject: string): void {
    if (!this.forges.some(({ reviewKind }) => reviewKind === forge)) return;
    this.store.notices.makeDue(forge, subject);
    this.stateChanged.notifyAll();
  }

  private async serve(forge: ForgeClient, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        const notice = this.store.notices.next(forge.reviewKind);
        const waitMs = notice && notice.dueAt - Date.now();
        if (!notice || (waitMs ?? 0) > 0) await this.stateChanged.wait(waitMs, signal);
        else await pause(await this.deliver(forge, notice, signal), signal);
      } catch (error) {
        // The database fails, as it does on a full disk.
        this.emit({ type: "NoticeFailed", subject: forge.name, cause: messageOf(error) });
        await pause(10_000, signal);
      }
    }
  }

  /** Returns how long the forge is to be left alone. */
  private async deliver(forge: ForgeClient, notice: Notice, signal: AbortSignal): Promise<number> {
    const { notices } = this.store;
    const settled = {
      ...notice,
      dueAt: undefined,
      attempts: 0,
      cause: undefined,
      failingSince: undefined,
    };
    // A call that gets no answer may arrive all the same, so the forge's text is unknown until one comes.
    const unanswered = { ...notice, sent: "unknown" };
    try {
      const message = this.notices.messageFor(notice);
      const sent = message && fingerprintOf(message);
      if (!sent || sent === notice.sent) {
        notices.update(settled);
        return 0;
      }
      notices.update(unanswered);
      let { commentId } = notice;
      if ("status" in message) await forge.setStatus(message.status);
      else commentId = await forge.writeComment?.(message.review, message.comment, commentId);
      // The notice is due once more, in case its subject moved while the message was on its way.
      notices.update({ ...settled, sent, commentId, dueAt: Date.now() });
      return forge.writeGapMs;
    } catch (error) {
      if (signal.aborted) return 0;
      const failure = error instanceof ForgeError ? error : new ForgeError(messageOf(error));
      const { message: cause, answer } = failure;
      this.emit({ type: "NoticeFailed", subject: describeSubject(notice.subject), cause });
      const now = Date.now();
      const { attempts, failingSince = now } = notice;
      const retry = {
        ...unanswered,
        dueAt: now + retryDelay(answer, attempts, now),
        attempts: attempts + 1,
        cause: attempts + 1 >= failuresToTell ? cause : notice.cause,
        failingSince,
      };
      notices.update(this.mayGiveUp(notice.subject, failure, now - failingSince) ? settled : retry);
      return Math.max(forge.writeGapMs, 100);
    }
  }

  private mayGiveUp(subject: string, { answer, isRefusal }: ForgeError, failedMs: number): boolean {
    const isAnswered = (...statuses: number[]): boolean =>
      isRefusal && statuses.includes(answer?.status ?? 0);
    // A token that can only set statuses is enough, so a comment that it may not write is no fault.
    if (subject.startsWith(subjects.comment("")) && isAnswered(403, 404, 422)) return true;
    return !this.notices.isCurrent(subject) && (isAnswered(404, 409, 422) || failedMs > day);
  }
}
