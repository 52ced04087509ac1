// Starts what a farm does by itself for a repository: watching it, and reporting back.

import { isLoopback } from "../../shared/access/security.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { OrchestratorWith } from "../services/orchestrator.ts";
import type { Mirror } from "./mirror.ts";
import { Notifier } from "./notifier.ts";
import { gerrit, gitHub, type Service } from "./services.ts";
import { Watcher, type WatcherTableName, type WatchOptions } from "./watcher.ts";

export interface TriggerOptions extends Omit<WatchOptions, "repo" | "services"> {
  repo?: string;
  github?: string;
  githubApi: string;
  gerrit?: string;
  /** Where people reach the web app. */
  url?: string;
  plaintext?: boolean;
  data: string;
}

/** Returns the way to make it look at the repository at once. */
export async function startTrigger(
  orchestrator: OrchestratorWith<WatcherTableName | "notices">,
  mirror: Mirror | undefined,
  options: TriggerOptions & { url: string },
  teardown: Teardown,
): Promise<() => void> {
  const services = servicesOf(options);
  if (!mirror) {
    if (services.length > 0)
      throw new UsageError("--github and --gerrit report on a repository, so they need --repo.");
    return () => {};
  }
  const notifier = teardown.own(
    new Notifier(orchestrator, services, options.url.replace(/\/$/, "")),
  );
  const watcher = teardown.own(
    new Watcher(orchestrator, mirror, { ...options, repo: mirror.url, services }, (run) =>
      notifier.follow(run),
    ),
  );
  await watcher.start();
  return () => watcher.wake();
}

function servicesOf({
  github,
  githubApi,
  gerrit: gerritUrl,
  plaintext,
}: TriggerOptions): Service[] {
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
  return [
    ...(github ? [gitHub(safe(githubApi), github, secret("FARM_GITHUB_TOKEN", "--github"))] : []),
    ...(gerritUrl
      ? [
          gerrit(
            safe(gerritUrl),
            secret("FARM_GERRIT_USER", "--gerrit"),
            secret("FARM_GERRIT_PASSWORD", "--gerrit"),
          ),
        ]
      : []),
  ];
}
