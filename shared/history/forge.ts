// Where a repository's commits, reviews and files are on the web.

export interface Forge {
  /** The repository's own page. */
  home?: string;
  kind: "github" | "gitlab" | "gitea" | "gitiles";
  gerrit?: string;
  /** The project's folder within the repository, with its slash. */
  folder: string;
}

interface ForgeHints {
  /** The repository's URL, as git knows it. */
  repo?: string;
  /** The repository's page, where that cannot be told from the rest. */
  forge?: string;
  github?: string;
  githubApi?: string;
  /** The repository's page on Gitea or Forgejo. */
  gitea?: string;
  gerrit?: string;
}

/** A remote's web page, without a user or password. An ssh remote gives https on the same host. */
export function pageOf(remote = ""): string | undefined {
  const written = remote.replace(/^[\w.-]+@([\w.-]+):/, "ssh://$1/");
  if (!/^(https?|ssh|git):\/\//.test(written) || !URL.canParse(written)) return undefined;
  const { protocol, origin, hostname, pathname } = new URL(written);
  const site = protocol.startsWith("http") ? origin : `https://${hostname}`;
  return site + pathname.replace(/\/*$/, "").replace(/\.git$/, "");
}

/** The site that an API's address belongs to. Gitea's API ends in /api/v1, and GitHub Enterprise's in /api/v3. */
export function siteOfApi(api: string): string {
  return api.replace("//api.", "//").replace(/(\/api\/v[13])?\/?$/, "");
}

export function isGiteaApi(api: string): boolean {
  return /\/api\/v1\/?$/.test(api);
}

export function forgeOf(hints: ForgeHints): Forge {
  const { repo, forge, github, githubApi = "", gitea, gerrit } = hints;
  const home = pageOf(forge ?? gitea ?? (github ? `${siteOfApi(githubApi)}/${github}` : repo));
  const isGitea = gitea !== undefined || isGiteaApi(githubApi);
  const kinds = [
    ["gitiles", /\.googlesource\.com\/|\/gitiles\//],
    ["gitlab", /^[^/]*\/\/[^/]*gitlab/],
    ["gitea", isGitea ? /^/ : /^[^/]*\/\/[^/]*(gitea|forgejo|codeberg)/],
    ["github", forge || github ? /^/ : /^[^/]*\/\/[^/]*github/],
  ] as const;
  const [kind] = kinds.find(([, sign]) => home && sign.test(home)) ?? [];
  const own = kind === "gitiles" ? home?.replace(/(googlesource\.com)\/a\//, "$1/") : home;
  return { home: kind && own, kind: kind ?? "github", gerrit: pageOf(gerrit), folder: "" };
}

const paths = {
  github: { commit: "commit/", file: "blob/", range: "compare/", pull: "pull/", branch: "tree/" },
  gitlab: {
    commit: "-/commit/",
    file: "-/blob/",
    range: "-/compare/",
    pull: "-/merge_requests/",
    branch: "-/tree/",
  },
  gitea: {
    commit: "commit/",
    file: "src/commit/",
    range: "compare/",
    pull: "pulls/",
    branch: "src/branch/",
  },
  gitiles: { commit: "+/", file: "+/", range: "+log/", pull: undefined, branch: "+/refs/heads/" },
};

const escaped = (path: string): string => path.split("/").map(encodeURIComponent).join("/");

function linkTo(
  { home, kind }: Forge,
  what: keyof typeof paths.github,
  rest: string,
): string | undefined {
  return home && paths[kind][what] && `${home}/${paths[kind][what]}${escaped(rest)}`;
}

export function commitLink(forge: Forge, hash: string): string | undefined {
  return linkTo(forge, "commit", hash) ?? (forge.gerrit && `${forge.gerrit}/q/${escaped(hash)}`);
}

export function rangeLink(forge: Forge, good: string, bad: string): string | undefined {
  return linkTo(forge, "range", [good, bad].join(forge.kind === "gitiles" ? ".." : "..."));
}

export function fileLink(forge: Forge, commit: string, path: string): string | undefined {
  return linkTo(forge, "file", `${commit}/${forge.folder}${path}`);
}

export function reviewLink(forge: Forge, review: string): string | undefined {
  const [, kind, number = ""] = /^(pull|change)\/(\d+)$/.exec(review) ?? [];
  if (kind === "change") return forge.gerrit && `${forge.gerrit}/c/${number}`;
  return kind ? linkTo(forge, "pull", number) : linkTo(forge, "branch", review);
}
