// What a trybot watches and where it reports, from the flags and from what `farm connect` saved.

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { ForgeAccount, ForgeConnection } from "../../shared/api/trybot.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { type GitLogin, splitLogin } from "../../shared/git/login.ts";
import type { ReviewKind } from "../../shared/git/refs.ts";
import { type Forge, forgeOf, isGiteaApi } from "../../shared/history/forge.ts";
import { accountAt, requireEncrypted } from "../forges/accounts.ts";
import { splitPage } from "../forges/detect.ts";

/** The flags that say how a repository is watched, whichever it is. */
export interface WatchPolicy {
  reviews: ReviewKind[];
  /** The seconds between two fetches. */
  poll: number;
  /** Patterns of the branches that are recorded as main is, and trusted as main is. */
  releaseBranches?: string[];
  tryStrangers?: boolean;
  /** False if a review is not to be tried again when its target moves. */
  refresh?: boolean;
  /** The repository is this farm's, though it shares no commit with the farm's history. */
  rewritten?: boolean;
}

export interface TrybotOptions extends WatchPolicy {
  data: string;
  repo?: string;
  branch?: string;
  gitea?: string;
  github?: string;
  githubApi: string;
  gerrit?: string;
  gerritLabel?: string;
  /** The repository's web page, for links. */
  forge?: string;
  /** Where people reach the web app. */
  url?: string;
  plaintext?: boolean;
}

export interface WatchSettings extends WatchPolicy {
  /** The address that git fetches, and any login that was written in it. */
  repo: string;
  login?: GitLogin;
  branch: string;
  accounts: ForgeAccount[];
  /** The accounts come from --github or --gerrit, whose token need only be able to report verdicts. */
  mayBeStatusOnly: boolean;
  webhookSecret?: string;
  url?: string;
  links: Forge;
}

/** Flags go before the saved connection. Returns undefined if there is no repository to watch. */
export function watchSettings(
  options: TrybotOptions,
  saved: ForgeConnection | undefined,
): WatchSettings | undefined {
  const given = accountsOf(options);
  const connection = given.length > 0 ? undefined : saved;
  const gitea = given.find(({ kind }) => kind === "gitea" && options.gitea);
  const address =
    options.repo ?? connection?.cloneUrl ?? (gitea && `${gitea.url}/${gitea.repository}.git`);
  if (address === undefined && given.length > 0)
    throw new UsageError("--github and --gerrit report on a repository, so they need --repo.");
  if (address === undefined) return undefined;
  const { url: repo, login } = splitLogin(existsSync(address) ? resolve(address) : address);
  const accounts = connection ? [connection.account] : given;
  const { FARM_WEBHOOK_SECRET, FARM_GITHUB_WEBHOOK_SECRET } = process.env;
  return {
    ...options,
    repo,
    login,
    branch: options.branch ?? connection?.mainBranch ?? "main",
    accounts,
    mayBeStatusOnly: !connection && !options.gitea,
    webhookSecret: connection?.webhookSecret ?? FARM_WEBHOOK_SECRET ?? FARM_GITHUB_WEBHOOK_SECRET,
    url: options.url ?? connection?.farmUrl,
    links: linksTo(accounts, repo, options.forge),
  };
}

function accountsOf(options: TrybotOptions): ForgeAccount[] {
  const { gitea, github, githubApi, gerrit, gerritLabel, plaintext } = options;
  const accounts: ForgeAccount[] = [];
  if (gitea !== undefined) {
    const page = splitPage(gitea);
    if (!page)
      throw new UsageError("--gitea takes the repository's page, as https://HOST/OWNER/NAME.");
    requireEncrypted(page.url, plaintext);
    accounts.push(accountAt({ ...page, kind: "gitea" }, "--gitea"));
  }
  if (github !== undefined) {
    if (!/^[\w.-]+\/[\w.-]+$/.test(github))
      throw new UsageError("--github takes OWNER/REPOSITORY.");
    requireEncrypted(githubApi, plaintext);
    const place = isGiteaApi(githubApi)
      ? ({ kind: "gitea", url: githubApi.replace(/\/api\/v1\/?$/, "") } as const)
      : ({ kind: "github", url: githubApi } as const);
    accounts.push(accountAt({ ...place, repository: github }, "--github"));
  }
  if (gerrit !== undefined) {
    requireEncrypted(gerrit, plaintext);
    accounts.push(accountAt({ kind: "gerrit", url: gerrit }, "--gerrit", gerritLabel));
  }
  return accounts;
}

function linksTo(accounts: ForgeAccount[], repo: string, forge: string | undefined): Forge {
  const [gitea, github, gerrit] = ["gitea", "github", "gerrit"].map((kind) =>
    accounts.find((account) => account.kind === kind),
  );
  return forgeOf({
    repo,
    forge,
    gitea: gitea && `${gitea.url}/${gitea.repository}`,
    github: github?.repository,
    githubApi: github?.url,
    gerrit: gerrit?.url,
  });
}
