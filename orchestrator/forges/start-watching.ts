// Starts what a farm does by itself for a repository: watching it, and reporting back.

import { isLoopback } from "../../shared/access/security.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { gerrit, gitHub, type ReviewHost } from "./github-and-gerrit.ts";
import type { Mirror } from "./mirror.ts";
import { Notifier } from "./notifier.ts";
import { Watcher, type WatchOptions } from "./watcher.ts";

export interface ForgeOptions extends WatchOptions {
  repo?: string;
  github?: string;
  githubApi: string;
  gerrit?: string;
  /** Where people reach the web app. */
  url?: string;
  plaintext?: boolean;
}

export async function startWatching(
  orchestrator: Orchestrator,
  mirror: Mirror | undefined,
  options: ForgeOptions & { url: string },
  teardown: Teardown,
): Promise<Watcher | undefined> {
  const hosts = hostsOf(options);
  if (!mirror && hosts.length > 0)
    throw new UsageError("--github and --gerrit report on a repository, so they need --repo.");
  if (!mirror) return undefined;
  const notifier = teardown.use(new Notifier(orchestrator, hosts, options.url.replace(/\/$/, "")));
  const watcher = teardown.use(new Watcher(orchestrator, mirror, notifier, options));
  await watcher.start();
  return watcher;
}

function hostsOf({ github, githubApi, gerrit: gerritUrl, plaintext }: ForgeOptions): ReviewHost[] {
  const secret = (name: string, flag: string): string => {
    const value = process.env[name]?.trim();
    if (!value) throw new UsageError(`${flag} needs ${name} in the environment.`);
    return value;
  };
  const safe = (url: string): string => {
    if (!URL.canParse(url)) throw new UsageError(`"${url}" is not a URL.`);
    const { protocol, hostname } = new URL(url);
    if (protocol === "https:" || isLoopback(hostname) || plaintext) return url;
    throw new UsageError(
      `${url} would get its credentials unencrypted; use https, or pass --plaintext.`,
    );
  };
  if (github !== undefined && !/^[\w.-]+\/[\w.-]+$/.test(github))
    throw new UsageError("--github takes OWNER/REPOSITORY.");
  const hosts: ReviewHost[] = [];
  if (github) hosts.push(gitHub(safe(githubApi), github, secret("FARM_GITHUB_TOKEN", "--github")));
  if (gerritUrl) {
    const [url, user] = [safe(gerritUrl), secret("FARM_GERRIT_USER", "--gerrit")];
    hosts.push(gerrit(url, user, secret("FARM_GERRIT_PASSWORD", "--gerrit")));
  }
  return hosts;
}
