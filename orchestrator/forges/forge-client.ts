// What the trybot needs of a forge. gitea.ts, github.ts and gerrit.ts each provide it.
// Every call may throw a ForgeError.

import type { GitLogin } from "../../shared/git/login.ts";

export interface ForgeReview {
  /** `pull/12` or `change/3456`. */
  name: string;
  /** The branch that the review is for. */
  target: string;
  /** The branch that holds the review's commits, if that is in the same repository. */
  branch?: string;
  author: string;
  title: string;
  isDraft: boolean;
  /** When anything last happened to the review, in milliseconds. */
  updatedAt: number;
}

export interface ForgeComment {
  id: string;
  review: string;
  author: string;
  text: string;
  createdAt: number;
  /** Maintainers can edit other people's comments, so an edited one may not be its author's word. */
  isEdited: boolean;
}

export interface CommitStatus {
  commit: string;
  context: "farm/try" | "farm/main";
  state: "pending" | "success" | "failure" | "error";
  description: string;
  link: string;
  /** The review whose head the commit is. */
  review?: string;
  /** The review cannot land as it is. An error without this is the farm's own trouble. */
  isFaulty: boolean;
  /** The text of the review's comment, for a forge on which the vote carries it. */
  details?: string;
}

export interface Webhook {
  url: string;
  secret: string;
}

/** What `farm connect` has found. `done` and `left` are sentences for the operator. */
export interface SetUp {
  cloneUrl: string;
  mainBranch: string;
  done: string[];
  left: string[];
}

/** An issue or a review that is on the forge. */
export interface Posted {
  number: number;
  url: string;
}

export interface Post {
  title: string;
  text: string;
}

export interface PullRequest extends Post {
  branch: string;
  target: string;
}

export interface IssueTracker {
  file(issue: Post): Promise<Posted>;
  /** Finds the issue or pull request, open or closed, that is no older than `since` and whose text starts so. */
  find(start: string, since: number): Promise<Posted | undefined>;
}

export interface ForgeClient {
  /** The forge's name, for messages. */
  readonly name: string;
  /** The forge's address. */
  readonly site: string;
  /** Which refs hold the forge's reviews. */
  readonly reviewKind: "pulls" | "changes";
  /** The least time between two calls that write. */
  readonly writeGapMs: number;

  /** `fetched` names the reviews that git knows, open or not. */
  openReviews(fetched: string[]): Promise<ForgeReview[]>;
  /** Asks for one review's target, where the farm may not list reviews. */
  targetOf?(review: string): Promise<string>;
  isProtected?(branch: string): Promise<boolean>;
  /** Whether the review's author belongs to the project, or has contributed to it. */
  knowsAuthor(review: ForgeReview): Promise<boolean>;
  /** Whether the user could land a review in this branch. */
  mayWrite(user: string, branch: string): Promise<boolean>;

  /** The comments on reviews since this time, without the farm's own. */
  commentsSince(time: number): Promise<ForgeComment[]>;
  /** Edits the comment `id`, or else writes a new one. Returns its id. */
  writeComment?(review: string, text: string, id?: string): Promise<string>;
  setStatus(status: CommitStatus): Promise<void>;

  /** The merged review that brought this commit. `tried` are those in which the farm saw its work. */
  reviewThatLanded(commit: string, tried: string[]): Promise<string | undefined>;
  /** Writes a comment, unless one has this marker. That one is edited, where the forge allows it. */
  writeNotice(review: string, text: string, marker: string): Promise<void>;

  readonly issues?: IssueTracker;
  /** Asks to merge a branch of the repository itself. */
  openPullRequest?(pull: PullRequest): Promise<Posted>;
  /** Has the forge itself propose a commit's revert, unless that is open. Undefined if the commit was no review. */
  revertReview?(commit: string, target: string, message: string): Promise<Posted | undefined>;

  /** The login with which git fetches a private repository. */
  gitLogin(): Promise<GitLogin>;
  /** Checks the token's rights and installs the webhook. Throws if verdicts could not be delivered. */
  setUp(webhook?: Webhook): Promise<SetUp>;
}
