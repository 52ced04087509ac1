// The farm's account on a forge: where the forge is, and the secrets with which the farm calls it.

import { isLoopback, readPem } from "../../shared/access/security.ts";
import type { ForgeAccount } from "../../shared/api/trybot.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { ForgeClient } from "./forge-client.ts";

export type ForgePlace = Pick<ForgeAccount, "kind" | "url" | "repository">;

export function requireEncrypted(url: string, plaintext: boolean | undefined): void {
  if (!URL.canParse(url)) throw new UsageError(`"${url}" is not a URL.`);
  const { protocol, hostname } = new URL(url);
  if (protocol === "https:" || isLoopback(hostname) || plaintext) return;
  throw new UsageError(
    `${url} would get its credentials unencrypted; use https, or pass --plaintext.`,
  );
}

/** Takes the secrets from the environment, where `ps` does not show them. `asker` is for errors. */
export function accountAt(place: ForgePlace, asker: string, label?: string): ForgeAccount {
  const variable = (name: string): string | undefined => process.env[name]?.trim() || undefined;
  const required = (name: string, value = variable(name)): string => {
    if (value === undefined) throw new UsageError(`${asker} needs ${name} in the environment.`);
    return value;
  };
  const at = { ...place, url: place.url.replace(/\/+$/, "") };
  if (place.kind === "gerrit") {
    const user = required("FARM_GERRIT_USER");
    return { ...at, user, secret: required("FARM_GERRIT_PASSWORD"), label };
  }
  const appId = place.kind === "github" ? variable("FARM_GITHUB_APP_ID") : undefined;
  if (appId) return { ...at, appId, secret: readPem(required("FARM_GITHUB_APP_KEY")).toString() };
  // --github-api reaches Gitea too, and then the token is in GitHub's variable.
  const isGitHubs = place.kind === "github" || asker === "--github";
  return { ...at, secret: required(isGitHubs ? "FARM_GITHUB_TOKEN" : "FARM_GITEA_TOKEN") };
}

/** Each forge's library is loaded only if it is used. */
export async function openClient(account: ForgeAccount, signal: AbortSignal): Promise<ForgeClient> {
  const { kind, url, repository, secret, appId, user = "", label = "Verified" } = account;
  if (kind === "gerrit") {
    const { GerritClient } = await import("./gerrit.ts");
    return new GerritClient({ site: url, repository, user, password: secret, label }, signal);
  }
  if (kind === "gitea") {
    const { GiteaClient } = await import("./gitea.ts");
    return new GiteaClient(url, repository ?? "", secret, signal);
  }
  const { GitHubClient } = await import("./github.ts");
  const credentials = appId ? { appId, privateKey: secret } : { token: secret };
  return new GitHubClient(url, repository ?? "", credentials, signal);
}
