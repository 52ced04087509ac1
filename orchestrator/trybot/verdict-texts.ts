// What the forge should show now about a subject of the outbox. The text is made from the database
// each time, so whatever is sent is the newest verdict.

import { distinct } from "../../shared/collections/groups.ts";
import { shortHash } from "../../shared/history/history.ts";
import { brokeItsBuild, buildName, hasFailedBuild } from "../../shared/runs/broken-build.ts";
import { isFinished, type Run } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import { flagsToReach } from "../../shared/views/commands.ts";
import type { CommitStatus } from "../forges/forge-client.ts";
import type { Store } from "../store/store.ts";
import type { OutboxEntry } from "../store/tables/outbox-table.ts";
import type { WatchedReview } from "../store/tables/watched-table.ts";
import { findRun, shownRun } from "./runs-of.ts";
import { isUnderWay } from "./when-to-try.ts";
import { commentOn, gistOf, shownChanges, statusLine } from "./wording.ts";

export type Message = { status: CommitStatus } | { review: string; comment: string };

type Verdict = Pick<CommitStatus, "state" | "description" | "link" | "isFaulty">;

/** A vote is on one review, and a status is on a commit that several reviews may share. */
export const subjects = {
  try: (commit: string, votedOn?: string) => ["try", commit, votedOn].filter(Boolean).join(" "),
  main: (commit: string) => `main ${commit}`,
  comment: (review: string) => `comment ${review}`,
};

export function describeSubject(subject: string): string {
  const [kind, key = "", review] = subject.split(" ");
  if (kind === "comment") return `the comment on ${key}`;
  return review ? `the vote on ${review}` : `the status farm/${kind} of ${shortHash(key)}`;
}

/**
 * Messages with the same fingerprint say the same. A vote mails its author and cannot be edited, so
 * it is not cast again only because another run on a newer target has found the same.
 */
export function fingerprintOf(message: Message): string {
  if (!("status" in message && message.status.review)) return JSON.stringify(message);
  const { state, isFaulty, description, details = description } = message.status;
  const runsAndCommits = /\b(Run |runs\/)\d+|\b[0-9a-f]{10,64}\b/g;
  return JSON.stringify([state, isFaulty, details.replace(runsAndCommits, "")]);
}

const waits = {
  start: "Starting",
  turn: "Waiting for its turn",
  maintainer: "Waiting for a maintainer to comment /farm rerun, since the author is new here",
  request: "Not tried on its target's latest commit. Comment /farm rerun, or push",
};
const worstFirst = ["failure", "error", "pending", "success"];

export class VerdictTexts {
  constructor(
    private readonly store: Store,
    private readonly webUrl: string,
  ) {}

  /** Undefined if there is nothing to say. */
  messageFor({ subject, sent }: OutboxEntry): Message | undefined {
    const [kind, key = "", votedOn] = subject.split(" ");
    if (kind === "comment") return this.commentFor(key, sent);
    if (kind === "try") return votedOn ? this.voteFor(key, votedOn, sent) : this.tryStatusFor(key);
    const verdict = this.recordedVerdict(key, sent);
    return verdict && { status: { ...verdict, commit: key, context: "farm/main" } };
  }

  /** Whether the subject is an open review, or the latest commit of a review or a branch. */
  isCurrent(subject: string): boolean {
    const { watched } = this.store;
    const [kind, key = ""] = subject.split(" ");
    if (kind === "comment") return watched.find(key) !== undefined;
    return kind === "try" ? watched.reviewsAt(key).length > 0 : watched.isBranchAt(key);
  }

  /** A review gets a comment only once there is more to say than its status does. */
  private commentFor(name: string, sent: string): Message | undefined {
    const review = this.store.watched.find(name);
    if (review?.author === undefined) return undefined;
    const { state } = this.verdictOf(review) ?? {};
    const isSlower = shownRun(this.store, review)?.slowdowns?.length;
    const isNews = state === "failure" || state === "error" || isSlower || needsPerson(review);
    const comment = sent || isNews ? this.commentText(review) : undefined;
    return comment ? { review: name, comment } : undefined;
  }

  /** One commit may be proposed for two branches, and must be good for both. */
  private tryStatusFor(commit: string): Message | undefined {
    const { store } = this;
    const reviews = store.watched
      .reviewsAt(commit)
      .filter(({ name }) => !name.startsWith("change/"));
    // Anyone can propose another's commit again. Such a copy must not hold up the review that is tried.
    const isCopy = ({ waitsFor, target }: WatchedReview): boolean =>
      waitsFor === "maintainer" &&
      reviews.some((other) => other.target === target && other.runId !== undefined);
    const verdicts = reviews.flatMap((review) => {
      const verdict = isCopy(review) ? undefined : this.verdictOf(review);
      return verdict ? { name: review.name, verdict } : [];
    });
    const rank = ({ verdict }: { verdict: Verdict }): number => worstFirst.indexOf(verdict.state);
    const [worst] = verdicts.sort((a, b) => rank(a) - rank(b));
    const place = { commit, context: "farm/try" } as const;
    if (worst) {
      const { name, verdict } = worst;
      const whose = verdicts.length > 1 && verdict.state !== "success" ? `${name}: ` : "";
      return { status: { ...verdict, description: whose + verdict.description, ...place } };
    }
    const last = findRun(store, store.watched.latestRunAt(commit, "try"));
    return last && { status: { ...this.verdictOfRun(last), ...place } };
  }

  /** A vote counts only on the latest commit of an open review. */
  private voteFor(commit: string, name: string, sent: string): Message | undefined {
    const review = this.store.watched.find(name);
    const verdict = review?.hash === commit && this.verdictOf(review);
    if (!verdict) return undefined;
    // Each vote adds a message to the review, so progress is told only to take an earlier vote back.
    if (verdict.state === "pending" && !sent && !needsPerson(review)) return undefined;
    const details = this.commentText(review);
    return { status: { ...verdict, commit, context: "farm/try", review: name, details } };
  }

  /** A commit that was recorded together with later ones has a status only if it is a culprit. */
  private recordedVerdict(commit: string, sent: string): Verdict | undefined {
    const { store } = this;
    const run = findRun(store, store.watched.latestRunAt(commit, "recorded"));
    const pinned = store.watched.pinnedTo(store.commits.firstOf([commit])?.number ?? -1);
    const names = (changes: typeof pinned): string =>
      someOf(distinct(changes.map(({ name }) => (name === buildName ? "the build" : name))), 3);
    const unapproved = pinned.filter(({ isApproved }) => !isApproved);
    const link = `${this.webUrl}/changes`;
    if (unapproved.length > 0 && run?.state !== "red")
      return { state: "failure", description: `Broke ${names(unapproved)}`, link, isFaulty: true };
    if (run) return this.verdictOfRun(run);
    if (pinned.length === 0 && !sent) return undefined;
    const description =
      pinned.length > 0
        ? `Its change to ${names(pinned)} is approved`
        : "No failure is traced to it";
    return { state: "success", description, link, isFaulty: false };
  }

  private verdictOf(review: WatchedReview): Verdict | undefined {
    const { name, waitsFor, obstacle } = review;
    const pending = (description: string, link: string): Verdict => ({
      state: "pending",
      description,
      link,
      isFaulty: false,
    });
    if (waitsFor)
      return pending(
        obstacle ? `Waiting: ${gistOf(obstacle)}` : waits[waitsFor],
        `${this.webUrl}/runs?${new URLSearchParams({ review: name })}`,
      );
    const run = shownRun(this.store, review);
    if (!run) return undefined;
    const awaitsRetry = run.id === review.runId && isFinished(run.state) && isUnderWay(review, run);
    return awaitsRetry
      ? pending(`Trying again after trouble in the farm: ${gistOf(run.note)}`, this.linkTo(run))
      : this.verdictOfRun(run);
  }

  private verdictOfRun(run: Run): Verdict {
    const { state } = run;
    const isRed =
      state === "red" || brokeItsBuild(run) || (hasFailedBuild(run) && run.unapproved > 0);
    const ended = state === "green" ? "success" : isRed ? "failure" : "error";
    return {
      state: isFinished(state) ? ended : "pending",
      description: statusLine(run, isRed ? this.unapprovedNames(run) : []),
      link: this.linkTo(run),
      isFaulty: isRed || state === "invalid",
    };
  }

  private unapprovedNames({ id: runId, kind }: Run): string[] {
    const { changeFeed } = this.store;
    if (kind === "try") return this.firstChanges(runId).map(({ result }) => result.name);
    return changeFeed
      .chosen({ runId })
      .filter(({ approved }) => !approved)
      .map(({ name }) => name);
  }

  private firstChanges(runId: number) {
    const rows = [];
    for (const row of this.store.results.rows.matching({
      runId,
      only: "changed",
      unapproved: true,
    }))
      if (rows.push(row) === shownChanges) break;
    return rows;
  }

  private commentText(review: WatchedReview): string | undefined {
    const { results } = this.store;
    const run = review.waitsFor ? undefined : shownRun(this.store, review);
    const changes =
      run && (run.state === "red" || hasFailedBuild(run)) ? this.firstChanges(run.id) : [];
    const withLogs = changes.map((row) => ({
      ...row.result,
      log: results.logOf(run?.id ?? 0, row),
    }));
    const waiting = review.waitsFor && `${waits[review.waitsFor].replace("/farm rerun", "`$&`")}.`;
    const farmFlags = flagsToReach(this.store.settings.farmAddress(), this.webUrl);
    const text = run ? commentOn(run, this.linkTo(run), withLogs, farmFlags) : waiting;
    return [text, review.reply].filter(Boolean).join("\n\n") || undefined;
  }

  private linkTo({ id }: Run): string {
    return `${this.webUrl}/runs/${id}`;
  }
}

function needsPerson({ waitsFor, reply }: WatchedReview): boolean {
  return waitsFor === "maintainer" || reply !== undefined;
}
