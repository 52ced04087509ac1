// Gitea and Forgejo, which share one API.

import { giteaApi, type HttpResponse } from "gitea-js";
import * as z from "zod";
import { UsageError } from "../../shared/errors/errors.ts";
import type { GitLogin } from "../../shared/git/login.ts";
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
import { answerOf, unexpected, unlessAnswered } from "./forge-error.ts";
import { forgeFetch } from "./http-client.ts";
import {
  commentMarker,
  commentsFrom,
  firstMerged,
  grantsWrite,
  idFrom,
  isWriting,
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

const pageSize = 50;
const hookEvents = ["push", "pull_request", "pull_request_sync", "pull_request_comment"];
const team = z.object({ id: z.number(), units_map: z.record(z.string(), z.string()).nullish() });

export class GiteaClient implements ForgeClient {
  readonly name = "Gitea";
  readonly reviewKind = "pulls";
  readonly writeGapMs = 0;
  private readonly api: ReturnType<typeof giteaApi>["repos"];
  private readonly teams: ReturnType<typeof giteaApi>["teams"];
  private readonly repository: [owner: string, name: string];

  constructor(
    readonly site: string,
    repository: string,
    private readonly token: string,
    signal: AbortSignal,
  ) {
    const authorization = (): string => `Bearer ${token}`;
    const customFetch = forgeFetch({ name: this.name, url: site, authorization, signal });
    const { repos, teams } = giteaApi(site, { customFetch });
    this.api = repos;
    this.teams = teams;
    this.repository = repository.split("/") as [string, string];
  }

  async openReviews(): Promise<ForgeReview[]> {
    const query = { state: "open", sort: "oldest" } as const;
    const pulls = await this.allPages((page) =>
      this.api.repoListPullRequests(...this.repository, { ...query, ...page }),
    );
    return reviewsFrom(this.name, pulls);
  }

  async isProtected(branch: string): Promise<boolean> {
    return (await this.branch(branch))?.protected === true;
  }

  knowsAuthor({ author }: ForgeReview): Promise<boolean> {
    return this.isAssignable(author);
  }

  /** Gitea's answer on a user's rights is only for an admin, and leaves out what a team may do with the code. */
  async mayWrite(user: string): Promise<boolean> {
    const { api, repository } = this;
    const login = encodeURIComponent(user);
    const rights = await unlessAnswered([403], api.repoGetRepoPermissions(...repository, login));
    if (rights && grantsWrite(this.name, rights.data)) return true;
    // Writers can be assigned issues, and so can the members of a team that only reads.
    if (!(await this.isAssignable(user))) return false;
    // A repository that a person owns has no teams.
    const listed = await unlessAnswered([405], api.repoListTeams(...repository));
    const teams = answerOf(this.name, z.array(team), listed ? listed.data : []);
    const writing = teams.filter(({ units_map }) => isWriting(units_map?.["repo.code"]));
    if (writing.length === teams.length) return true;
    for (const { id } of writing)
      if (await unlessAnswered([403, 404], this.teams.orgListTeamMember(id, login))) return true;
    throw unexpected(
      this.name,
      `does not show that ${user} may write. If a team gives them that right, add the farm's account to it, and give the token the scope read:organization`,
    );
  }

  async commentsSince(time: number): Promise<ForgeComment[]> {
    const since = new Date(time).toISOString();
    const comments = await this.allPages((page) =>
      this.api.issueGetRepoComments(...this.repository, { since, ...page }),
    );
    return commentsFrom(this.name, comments);
  }

  async writeComment(review: string, text: string, id?: string): Promise<string> {
    const { api, repository } = this;
    const comment = { body: commentMarker + text };
    const edited =
      id && (await unlessAnswered([404], api.issueEditComment(...repository, +id, comment)));
    const { data } =
      edited || (await api.issueCreateComment(...repository, numberOf(review), comment));
    return idFrom(this.name, data);
  }

  async setStatus(status: CommitStatus): Promise<void> {
    const body = statusBody(status);
    requireCreated(
      this.name,
      await this.api.repoCreateStatus(...this.repository, status.commit, body),
    );
  }

  /** Gitea knows only the last commit that a merge made, so a rebased review's others go by the farm's record. */
  async reviewThatLanded(commit: string, tried: string[]): Promise<string | undefined> {
    const { api, repository } = this;
    const own = await unlessAnswered([404], api.repoGetCommitPullRequest(...repository, commit));
    if (own) return firstMerged(this.name, [own.data]);
    for (const review of tried.filter((name) => /^pull\/\d+$/.test(name))) {
      const asked = api.repoGetPullRequest(...repository, numberOf(review));
      const pull = await unlessAnswered([404], asked);
      if (pull && firstMerged(this.name, [pull.data])) return review;
    }
    return undefined;
  }

  async writeNotice(review: string, text: string, marker: string): Promise<void> {
    const { data } = await this.api.issueGetComments(...this.repository, numberOf(review));
    await this.writeComment(
      review,
      noticeLine(marker) + text,
      noticeAmong(this.name, data, marker),
    );
  }

  readonly issues: IssueTracker = {
    file: async ({ title, text: body }) => {
      const { data } = await this.api.issueCreateIssue(...this.repository, { title, body });
      return postedFrom(this.name, data);
    },
    find: async (start, since) => {
      const query = { state: "all", since: new Date(since).toISOString() } as const;
      const issues = await this.allPages((page) =>
        this.api.issueListIssues(...this.repository, { ...query, ...page }),
      );
      return postStarting(this.name, start, issues);
    },
  };

  async openPullRequest({ title, text, branch, target }: PullRequest): Promise<Posted> {
    const pull = { title, body: text, head: branch, base: target };
    const { data } = await this.api.repoCreatePullRequest(...this.repository, pull);
    return postedFrom(this.name, data);
  }

  async gitLogin(): Promise<GitLogin> {
    return { site: this.site, user: "farm", password: this.token };
  }

  async setUp(webhook?: Webhook): Promise<SetUp> {
    const { api, repository } = this;
    const found = await unlessAnswered([404], api.repoGet(...repository));
    if (!found) throw noSuchRepository(this.name, repository.join("/"));
    const { default_branch: mainBranch = "main", permissions } = found.data;
    const status = api.repoCreateStatus(...repository, noCommit, { state: "pending" });
    if (!(await passesRightsCheck(status, [401, 403])))
      throw new UsageError(
        "The token cannot set commit statuses. Give its account write access to the repository, and give the token the scope write:repository.",
      );
    const home = `${this.site}/${repository.join("/")}`;
    const [done, left] = [["The token can set commit statuses."], [] as string[]];
    if (await passesRightsCheck(api.issueEditComment(...repository, 0, { body: "-" }), [401, 403]))
      done.push("The token can write comments.");
    else
      left.push("Give the token the scope write:issue, so that the farm can comment on reviews.");
    if (!permissions?.admin) {
      left.push(
        "Make the token's account an admin of the repository, and run `farm connect` again. Gitea lets only an admin install the webhook.",
      );
    } else if (webhook) {
      await this.installWebhook(webhook);
      done.push(`The webhook to ${webhook.url} is installed.`);
    }
    const { enable_status_check, status_check_contexts } = (await this.branch(mainBranch)) ?? {};
    if (enable_status_check && status_check_contexts?.includes("farm/try"))
      done.push(`Merging into ${mainBranch} requires the status farm/try.`);
    else left.push(`Require the status farm/try for ${mainBranch}, at ${home}/settings/branches`);
    return { cloneUrl: `${home}.git`, mainBranch, done, left };
  }

  /** Gitea cannot edit a webhook's secret, so an earlier webhook is replaced. */
  private async installWebhook({ url, secret }: Webhook): Promise<void> {
    const { api, repository } = this;
    const hooks = await this.allPages((page) => api.repoListHooks(...repository, page));
    const config = { url, secret, content_type: "json" };
    await api.repoCreateHook(...repository, {
      type: "gitea",
      active: true,
      events: hookEvents,
      config,
    });
    for (const { id = 0 } of hooks.filter((hook) => hook.config?.url === url))
      await api.repoDeleteHook(...repository, id);
  }

  private async branch(name: string) {
    const asked = this.api.repoGetBranch(...this.repository, encodeURIComponent(name));
    return (await unlessAnswered([404], asked))?.data;
  }

  private async isAssignable(user: string): Promise<boolean> {
    const { data } = await this.api.repoGetAssignees(...this.repository);
    const users = answerOf(this.name, z.array(z.object({ login: z.string() })), data);
    return users.some(({ login }) => login === user);
  }

  /** A server may give smaller pages than were asked for, so its count says when the list ends. */
  private async allPages<Item>(
    get: (paging: { page: number; limit: number }) => Promise<HttpResponse<Item[], unknown>>,
  ): Promise<Item[]> {
    const items: Item[] = [];
    for (let page = 1; ; page++) {
      const { data, headers } = await get({ page, limit: pageSize });
      items.push(...answerOf(this.name, z.array(z.custom<Item>()), data));
      if (data.length === 0 || items.length >= Number(headers.get("x-total-count"))) return items;
    }
  }
}
