// The farm's own copy of the repository that it watches.

import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { CommitSources } from "../../runtime/submission/commit-sources.ts";
import type { ContentApi } from "../../shared/api/ports.ts";
import { Git } from "../../shared/git/git.ts";
import { mirrorOf } from "../../shared/git/repositories.ts";
import type { CommitSupply } from "../runs/lifecycle.ts";
import type { Tables } from "../store/store.ts";

export interface Mirror extends CommitSupply {
  /** Where it is fetched from. */
  url: string;
  commits: CommitSources;
}

export function mirrorIn(
  data: string,
  { repo, branch }: { repo: string; branch: string },
  tables: Tables<"commits">,
  content: ContentApi,
): Mirror {
  const url = existsSync(repo) ? resolve(repo) : repo;
  const folder = join(data, "mirror.git");
  // Only what has landed may name submodules, or rules that a verdict rests on.
  const isTrusted = (commit: string): boolean => tables.commits.firstOf([commit]) !== undefined;
  const repository = mirrorOf(new Git(folder, { GIT_DIR: folder }), url, {
    folder: join(data, "submodules"),
    isTrusted,
    mainRef: `refs/heads/${branch}`,
  });
  const commits = new CommitSources(repository, join(data, "worktree"), content);
  return { url, commits, sources: async () => commits, isTrusted };
}
