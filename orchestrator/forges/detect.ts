// Finds out which forge a repository's address belongs to. No credentials are sent.

import { UsageError } from "../../shared/errors/errors.ts";
import { pageOf } from "../../shared/history/forge.ts";
import type { ForgePlace } from "./accounts.ts";
import { type Answer, ForgeError } from "./forge-error.ts";
import { jsonPrefix } from "./gerrit.ts";
import { forgeFetch } from "./http-client.ts";

/** Matches what Gerrit's own pages and clone addresses put before a project's name. */
const gerritPaths = /^(a|c|admin\/repos|plugins\/gitiles)\//;

/** Matches an address that was copied from one of a repository's inner pages. */
const innerPages =
  /^(\w+:\/\/[^/]+(?:\/[^/]+){2,}?)\/(?:pulls?|issues|src|tree|blob|commits?|settings)(?:\/.*)?$/;

/** Splits the address of a repository's page into the site, and OWNER/NAME. */
export function splitPage(address: string): { url: string; repository: string } | undefined {
  const [, url, repository] = /^(.+\/\/.+)\/([\w.-]+\/[\w.-]+)$/.exec(pageOf(address) ?? "") ?? [];
  return url && repository ? { url, repository } : undefined;
}

export async function detectForge(address: string, signal: AbortSignal): Promise<ForgePlace> {
  const page = pageOf(address);
  if (!page || new URL(page).pathname === "/")
    throw new UsageError(
      `"${address}" is not the address of a repository, such as https://github.com/OWNER/NAME.`,
    );
  const owned = splitPage(page.replace(innerPages, "$1"));
  if (owned?.url === "https://github.com")
    return { ...owned, kind: "github", url: "https://api.github.com" };
  const ask = (url: string): Promise<Answer> => answerAt(url, signal);
  if (owned) {
    const version = await ask(`${owned.url}/api/v1/version`);
    // A site that hides everything from visitors still refuses in its API's own way.
    if (/^\{"version"|signed in user/i.test(version.body)) return { ...owned, kind: "gitea" };
    const url = `${owned.url}/api/v3`;
    if ((await ask(`${url}/meta`)).headers["x-github-enterprise-version"])
      return { ...owned, kind: "github", url };
  }
  // Gerrit may be served below a path, and a project's name may have slashes too.
  const { origin, pathname } = new URL(page);
  const folders = pathname.split("/");
  for (let depth = 1; depth < folders.length; depth++) {
    const url = origin + folders.slice(0, depth).join("/");
    const { body, headers } = await ask(`${url}/a/config/server/version`);
    const repository = decodeURIComponent(folders.slice(depth).join("/")).replace(gerritPaths, "");
    if (body.startsWith(jsonPrefix) || /gerrit/i.test(headers["www-authenticate"] ?? ""))
      return { kind: "gerrit", url, repository };
  }
  throw new UsageError(
    `No Gitea, Forgejo, GitHub or Gerrit answers for ${page}. A farm can still watch any git repository, without statuses: \`farm up --repo URL\`.`,
  );
}

async function answerAt(url: string, signal: AbortSignal): Promise<Answer> {
  try {
    const response = await forgeFetch({ name: new URL(url).host, url, signal })(url);
    const headers = Object.fromEntries(response.headers);
    return { status: response.status, headers, body: await response.text() };
  } catch (error) {
    if (error instanceof ForgeError && error.answer) return error.answer;
    throw error;
  }
}
