// GitHub and GitHub Enterprise Server, with a token or as an App.

import { createAppAuth } from "@octokit/auth-app";
import { Octokit } from "@octokit/core";
import { paginateRest } from "@octokit/plugin-paginate-rest";
import { messageOf, UsageError } from "../../shared/errors/errors.ts";
import type { GitLogin } from "../../shared/git/login.ts";
import { siteOfApi } from "../../shared/history/forge.ts";
import type {
  CommitStatus,
  ForgeClient,
  ForgeComment,
  ForgeReview,
  IssueTracker,
  Posted,
  PullRequest,
  SetUp,
  Webhook,
} from "./forge-client.ts";
import { ForgeError, unlessAnswered } from "./forge-error.ts";
import { forgeFetch } from "./http-client.ts";
import {
  commentMarker,
  commentsFrom,
  firstMerged,
  grantsWrite,
  idFrom,
  noCommit,
  noSuchRepository,
  noticeAmong,
  noticeLine,
  numberOf,
  passesRightsCheck,
  postedFrom,
  postStarting,
  requireCreated,
  reviewsFrom,
  statusBody,
} from "./pull-requests.ts";

export type GitHubCredentials = { token: string } | { appId: string; privateKey: string };

const PagingOctokit = Octokit.plugin(paginateRest);
type Api = InstanceType<typeof PagingOctokit>;
type Repository = { owner: string; repo: string };

const knownAssociations = ["OWNER", "MEMBER", "COLLABORATOR", "CONTRIBUTOR"];
const routes = {
  status: "POST /repos/{owner}/{repo}/statuses/{sha}",
  editComment: "PATCH /repos/{owner}/{repo}/issues/comments/{comment_id}",
} as const;

const inSeconds = (time: number): string => new Date(time).toISOString().replace(/\.\d+/, "");

function openApi(url: string, signal: AbortSignal, token?: () => Promise<string>): Api {
  const authorization = token && (async () => `Bearer ${await token()}`);
  const fetch = forgeFetch({ name: "GitHub", url, authorization, signal });
  const api = new PagingOctokit({ baseUrl: url, request: { fetch } });
  api.hook.before("request", ({ headers }) => {
    headers["x-github-api-version"] = "2022-11-28";
  });
  // Octokit wraps whatever its `fetch` throws.
  api.hook.error("request", (error) => {
    throw error.cause instanceof Error ? error.cause : error;
  });
  return api;
}

/** An App trades its key for a token that lasts an hour. The library keeps and renews that token. */
function appTokens(
  { appId, privateKey }: { appId: string; privateKey: string },
  { request }: Api,
  repository: Repository,
): () => Promise<string> {
  const auth = createAppAuth({ appId, privateKey, request });
  let installationId: number | undefined;
  return async () => {
    if (installationId === undefined) {
      const { token } = await auth({ type: "app" }).catch((error: unknown) => {
        throw new ForgeError(`The GitHub App's private key cannot be used: ${messageOf(error)}`);
      });
      const asApp = { ...repository, headers: { authorization: `Bearer ${token}` } };
      installationId = (await request("GET /repos/{owner}/{repo}/installation", asApp)).data.id;
    }
    return (await auth({ type: "installation", installationId })).token;
  };
}

export class GitHubClient implements ForgeClient {
  readonly name = "GitHub";
  readonly reviewKind = "pulls";
  /** GitHub asks for this gap, and blocks a token that ignores it. */
  readonly writeGapMs = 1000;
  readonly site: string;
  private readonly api: Api;
  private readonly repository: Repository;
  private readonly token: () => Promise<string>;
  /** The authors of open reviews whom GitHub lists as members or contributors. */
  private knownAuthors = new Set<string | undefined>();

  constructor(
    apiUrl: string,
    repository: string,
    credentials: GitHubCredentials,
    signal: AbortSignal,
  ) {
    const [owner = "", repo = ""] = repository.split("/");
    this.repository = { owner, repo };
    this.site = siteOfApi(apiUrl);
    this.token =
      "token" in credentials
        ? async () => credentials.token
        : appTokens(credentials, openApi(apiUrl, signal), this.repository);
    this.api = openApi(apiUrl, signal, this.token);
  }

  async openReviews(): Promise<ForgeReview[]> {
    const query = { ...this.repository, state: "open", direction: "asc", per_page: 100 } as const;
    const pulls = await this.api.paginate("GET /repos/{owner}/{repo}/pulls", query);
    const reviews = reviewsFrom(this.name, pulls);
    const ofKnown = pulls.filter((pull) => knownAssociations.includes(pull.author_association));
    this.knownAuthors = new Set(ofKnown.map(({ user }) => user?.login));
    return reviews;
  }

  async isProtected(branch: string): Promise<boolean> {
    return (await this.branch(branch))?.protected === true;
  }

  /** A member who hides their membership is listed as a stranger, so their rights count too. */
  async knowsAuthor({ author }: ForgeReview): Promise<boolean> {
    return this.knownAuthors.has(author) || this.mayWrite(author);
  }

  async mayWrite(username: string): Promise<boolean> {
    const route = "GET /repos/{owner}/{repo}/collaborators/{username}/permission";
    const asked = this.api.request(route, { ...this.repository, username });
    const answer = await unlessAnswered([404], asked);
    return answer !== undefined && grantsWrite(this.name, answer.data);
  }

  async commentsSince(time: number): Promise<ForgeComment[]> {
    const query = { ...this.repository, since: inSeconds(time), per_page: 100 };
    const comments = await this.api.paginate("GET /repos/{owner}/{repo}/issues/comments", query);
    return commentsFrom(this.name, comments);
  }

  async writeComment(review: string, text: string, id?: string): Promise<string> {
    const { request } = this.api;
    const comment = { ...this.repository, body: commentMarker + text };
    const edit = () => request(routes.editComment, { ...comment, comment_id: Number(id) });
    const edited = id && (await unlessAnswered([404], edit()));
    const route = "POST /repos/{owner}/{repo}/issues/{issue_number}/comments";
    const { data } =
      edited || (await request(route, { ...comment, issue_number: numberOf(review) }));
    return idFrom(this.name, data);
  }

  async setStatus(status: CommitStatus): Promise<void> {
    const body = { ...this.repository, sha: status.commit, ...statusBody(status) };
    requireCreated(this.name, await this.api.request(routes.status, body));
  }

  async reviewThatLanded(commit: string): Promise<string | undefined> {
    const route = "GET /repos/{owner}/{repo}/commits/{commit_sha}/pulls";
    const asked = this.api.request(route, { ...this.repository, commit_sha: commit });
    return firstMerged(this.name, (await unlessAnswered([404, 422], asked))?.data ?? []);
  }

  async writeNotice(review: string, text: string, marker: string): Promise<void> {
    const route = "GET /repos/{owner}/{repo}/issues/{issue_number}/comments";
    const query = { ...this.repository, issue_number: numberOf(review), per_page: 100 };
    const id = noticeAmong(this.name, await this.api.paginate(route, query), marker);
    await this.writeComment(review, noticeLine(marker) + text, id);
  }

  readonly issues: IssueTracker = {
    file: async ({ title, text: body }) => {
      const issue = { ...this.repository, title, body };
      const { data } = await this.api.request("POST /repos/{owner}/{repo}/issues", issue);
      return postedFrom(this.name, data);
    },
    find: async (start, time) => {
      const query = { ...this.repository, since: inSeconds(time), per_page: 100 };
      const route = "GET /repos/{owner}/{repo}/issues";
      return postStarting(
        this.name,
        start,
        await this.api.paginate(route, { ...query, state: "all" }),
      );
    },
  };

  async openPullRequest({ title, text, branch, target }: PullRequest): Promise<Posted> {
    const pull = { ...this.repository, title, body: text, head: branch, base: target };
    const { data } = await this.api.request("POST /repos/{owner}/{repo}/pulls", pull);
    return postedFrom(this.name, data);
  }

  async gitLogin(): Promise<GitLogin> {
    return { site: this.site, user: "x-access-token", password: await this.token() };
  }

  async setUp(webhook?: Webhook): Promise<SetUp> {
    const { repository } = this;
    const { request } = this.api;
    const fullName = `${repository.owner}/${repository.repo}`;
    const found = await unlessAnswered([404], request("GET /repos/{owner}/{repo}", repository));
    if (!found) throw noSuchRepository(this.name, fullName);
    const mainBranch = found.data.default_branch;
    const status = request(routes.status, { ...repository, sha: noCommit, state: "pending" });
    if (!(await passesRightsCheck(status, [401, 403, 404])))
      throw new UsageError(
        'The token cannot set commit statuses. Give it the permission "Commit statuses: write".',
      );
    const home = `${this.site}/${fullName}`;
    const [done, left] = [["The token can set commit statuses."], [] as string[]];
    const comment = request(routes.editComment, { ...repository, comment_id: 0, body: "-" });
    const mayComment = await passesRightsCheck(comment, [401, 403]);
    if (mayComment && (await unlessAnswered([403, 404], this.openReviews())))
      done.push("The token can read pull requests.");
    else
      left.push('Give the token the permission "Pull requests: write", for reviews and comments.');
    if (webhook && (await unlessAnswered([403, 404], this.installWebhook(webhook))))
      done.push(`The webhook to ${webhook.url} is installed.`);
    else if (webhook)
      left.push('Give the token the permission "Webhooks: write", and run `farm connect` again.');
    const required = (await this.branch(mainBranch))?.protection?.required_status_checks?.contexts;
    if (required?.includes("farm/try"))
      done.push(`Merging into ${mainBranch} requires the status farm/try.`);
    else left.push(`Require the status farm/try for ${mainBranch}, at ${home}/settings/branches`);
    return { cloneUrl: `${home}.git`, mainBranch, done, left };
  }

  private async installWebhook({ url, secret }: Webhook): Promise<object> {
    const { request, paginate } = this.api;
    const hooks = await paginate("GET /repos/{owner}/{repo}/hooks", this.repository);
    const earlier = hooks.find(({ config }) => config.url === url);
    const events = ["push", "pull_request", "issue_comment"];
    const config = { url, secret, content_type: "json" };
    const hook = { ...this.repository, active: true, events, config };
    return earlier
      ? request("PATCH /repos/{owner}/{repo}/hooks/{hook_id}", { ...hook, hook_id: earlier.id })
      : request("POST /repos/{owner}/{repo}/hooks", hook);
  }

  private async branch(branch: string) {
    const route = "GET /repos/{owner}/{repo}/branches/{branch}";
    const asked = this.api.request(route, { ...this.repository, branch });
    return (await unlessAnswered([403, 404], asked))?.data;
  }
}
