// The calls to a farm's trybot: their requests, which gRPC and HTTP both check, and their answers.

import * as z from "zod";
import type { Opened } from "../history/forge-link.ts";
import { type ReviewSummary, reviewStates } from "../views/reviews.ts";
import { choice, commit } from "./requests.ts";

const text = z.string().max(16_384);
const id = z.int().min(0);

const forgeAccount = z.object({
  kind: z.enum(["gitea", "github", "gerrit"]),
  /** GitHub's API, or the site of Gitea or Gerrit. */
  url: z.url(),
  /** OWNER/NAME, or Gerrit's project. */
  repository: text.optional(),
  /** A token, Gerrit's HTTP password, or the private key of the GitHub App `appId`. */
  secret: text,
  appId: text.optional(),
  /** Gerrit's account, and the label that it votes on. */
  user: text.optional(),
  label: text.optional(),
});

/** What `farm connect` leaves for a farm. */
export const forgeConnection = z.object({
  account: forgeAccount,
  cloneUrl: z.url(),
  mainBranch: text,
  webhookSecret: text,
  /** Where people reach the farm's web app. */
  farmUrl: z.url().optional(),
});

export type ForgeAccount = z.output<typeof forgeAccount>;
export type ForgeConnection = z.output<typeof forgeConnection>;

/** Either recorded changes of one group, or the name of a flaky test. */
const subject = z.strictObject({ choice: choice.optional(), flake: text.optional() });
const reason = z.string().trim().max(4096);

export const trybotRequests = {
  fileIssue: subject.extend({ reason: reason.optional() }),
  openRevert: subject.extend({
    reason: reason.min(1, "a reason is needed"),
    /** The culprit that the caller saw. If it is another by now, nothing is reverted. */
    commit: commit.optional(),
  }),
  rerun: z.strictObject({
    runId: id.optional(),
    review: text.optional(),
    failed: z.boolean().optional(),
  }),
  findRun: z.strictObject({ review: text.optional(), commit: text.optional() }),
  listReviews: z.strictObject({
    search: text.optional(),
    state: z.enum(reviewStates).optional(),
    cursor: text.optional(),
    limit: z.int().min(1).max(200).optional(),
  }),
  getState: z.strictObject({}),
  connect: forgeConnection,
};

export interface UndeliveredVerdict {
  /** What was to be sent, such as "the status of pull/7". */
  subject: string;
  cause: string;
  since: number;
}

export interface TrybotState {
  /** Where people reach the web app. Absent on an embedded farm. */
  url?: string;
  /** Why the farm cannot watch its repository, if so. */
  troubles: string[];
  undeliveredCount: number;
  /** The oldest few. */
  undelivered: UndeliveredVerdict[];
  /** Why this farm cannot file issues, or open reverts, if so. */
  noIssues?: string;
  noReverts?: string;
}

interface TrybotAnswers {
  fileIssue: Opened;
  openRevert: Opened;
  rerun: { runId: number };
  findRun: { runId?: number };
  /** `total` counts all that match, and not only this page. */
  listReviews: { reviews: ReviewSummary[]; total: number; cursor?: string };
  getState: TrybotState;
  connect: object;
}

export type TrybotRequest<Call extends keyof TrybotAnswers> = z.output<
  (typeof trybotRequests)[Call]
>;

export type TrybotApi = {
  [Call in keyof TrybotAnswers]: (request: TrybotRequest<Call>) => Promise<TrybotAnswers[Call]>;
};
