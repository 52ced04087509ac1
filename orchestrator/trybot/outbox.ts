// Puts statuses, votes and comments in the outbox when they are due, and has a courier take them to each forge.

import { farmCaller } from "../../shared/access/roles.ts";
import type { UndeliveredVerdict } from "../../shared/api/trybot.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import type { Run } from "../../shared/runs/run.ts";
import type { Emit } from "../events/events.ts";
import type { ForgeClient } from "../forges/forge-client.ts";
import { ForgeError, retryDelay } from "../forges/forge-error.ts";
import { type Channel, Courier } from "../outbox/courier.ts";
import type { Store } from "../store/store.ts";
import { nameOfBranch } from "../store/tables/watched-table.ts";
import {
  describeSubject,
  fingerprintOf,
  type Message,
  subjects,
  VerdictTexts,
} from "./verdict-texts.ts";

const day = 86_400_000;
/** A decision may change the status of a culprit among this many of the latest commits. */
const recentCommits = 1000;

export class Outbox {
  private readonly texts: VerdictTexts;
  private readonly couriers: Map<string, Courier<Message>>;
  private readonly lastCulprits = new Set<string>();

  constructor(
    private readonly store: Store,
    private readonly forges: ForgeClient[],
    webUrl: string,
    emit: Emit,
  ) {
    this.texts = new VerdictTexts(store, webUrl);
    this.couriers = new Map(
      forges.map((forge) => [
        forge.reviewKind,
        new Courier(store.outbox, this.channelTo(forge), emit),
      ]),
    );
  }

  /** Resolves once the signal has aborted. */
  async run(signal: AbortSignal): Promise<void> {
    this.store.write(() => this.catchUp());
    await Promise.all([...this.couriers.values()].map((courier) => courier.run(signal)));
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
      .flatMap(({ reviewKind }) => this.store.outbox.undelivered(reviewKind))
      .map((entry) => ({ ...entry, subject: describeSubject(entry.subject) }));
  }

  /** Verdicts may have changed while nobody listened, and the token or the forge may be a new one. */
  private catchUp(): void {
    const { outbox, settings, watched } = this.store;
    for (const { reviewKind, site } of this.forges) {
      const setting = `noticesTo ${reviewKind}`;
      // One forge has not seen what another was sent, and numbers its comments differently.
      if ((settings.get(setting) ?? site) !== site) outbox.forgetAll(reviewKind);
      settings.set(setting, site);
      outbox.makeAllDue(reviewKind, Date.now() - day);
    }
    outbox.forgetWantedBefore(Date.now() - 365 * day);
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
    const courier = this.couriers.get(forge);
    if (!courier) return;
    this.store.outbox.makeDue(forge, subject);
    courier.wake();
  }

  private channelTo(forge: ForgeClient): Channel<Message> {
    return {
      name: forge.name,
      gapMs: forge.writeGapMs,
      next: () => this.store.outbox.next(forge.reviewKind),
      describe: describeSubject,
      messageFor: (entry) => this.texts.messageFor(entry),
      fingerprintOf,
      async send(message, { commentId }) {
        if (!("status" in message))
          return forge.writeComment?.(message.review, message.comment, commentId);
        await forge.setStatus(message.status);
        return undefined;
      },
      afterFailure: ({ subject, attempts }, error, failedMs) => {
        const failure = error instanceof ForgeError ? error : new ForgeError(messageOf(error));
        if (this.mayGiveUp(subject, failure, failedMs)) return undefined;
        return retryDelay(failure.answer, attempts, Date.now());
      },
    };
  }

  private mayGiveUp(subject: string, { answer, isRefusal }: ForgeError, failedMs: number): boolean {
    const isAnswered = (...statuses: number[]): boolean =>
      isRefusal && statuses.includes(answer?.status ?? 0);
    // A token that can only set statuses is enough, so a comment that it may not write is no fault.
    if (subject.startsWith(subjects.comment("")) && isAnswered(403, 404, 422)) return true;
    return !this.texts.isCurrent(subject) && (isAnswered(404, 409, 422) || failedMs > day);
  }
}
