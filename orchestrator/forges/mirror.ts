// The farm's own copy of the repository that it watches.

import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { type CommitReader, IncompleteCommit } from "../../runtime/submission/commit-reader.ts";
import { CommitSources } from "../../runtime/submission/commit-sources.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { maxCheckouts } from "../../shared/git/checkouts.ts";
import { Git } from "../../shared/git/git.ts";
import { mirrorOf } from "../../shared/git/repositories.ts";
import { ThreadPool } from "../../shared/threads/thread-pool.ts";
import type { CommitSupply } from "../runs/lifecycle.ts";
import { planningLimits } from "../runs/plan/planner.ts";
import type { Tables } from "../store/store.ts";
import type { projectQuestions, ReviewContext } from "./review-rules.ts";

type Questions = typeof projectQuestions;

export type CommitCall =
  | { question: keyof Questions; root: string; setting?: ReviewContext }
  | { share: Parameters<CommitReader["share"]>; blobsFolder: string }
  | { borrowed: Parameters<CommitReader["borrowed"]>; blobsFolder: string };

/** A commit's files are anyone's to write, so they are read on threads that have limits. */
export class Mirror implements CommitSupply {
  /** The address that the repository is fetched from. */
  readonly url: string;
  readonly commits: CommitSources;
  private readonly threads = new ThreadPool<CommitCall, never>("commits", {
    size: maxCheckouts,
    errors: [IncompleteCommit],
    limits: planningLimits(),
  });

  constructor(
    { data, repo, branch }: { data: string; repo: string; branch: string },
    private readonly tables: Tables<"commits">,
    { folder: blobsFolder }: BlobStore,
  ) {
    this.url = existsSync(repo) ? resolve(repo) : repo;
    const folder = join(data, "mirror.git");
    const repository = mirrorOf(new Git(folder, { GIT_DIR: folder }), this.url, {
      folder: join(data, "submodules"),
      isTrusted: (commit) => this.isTrusted(commit),
      mainRef: `refs/heads/${branch}`,
    });
    this.commits = new CommitSources(repository, join(data, "worktree"), {
      share: (...share) => this.threads.run({ share, blobsFolder }),
      borrowed: (...borrowed) => this.threads.run({ borrowed, blobsFolder }),
    });
  }

  async sources(): Promise<CommitSources> {
    return this.commits;
  }

  /** Only a commit that has landed may name submodules, or rules that a verdict rests on. */
  isTrusted(commit: string): boolean {
    return this.tables.commits.firstOf([commit]) !== undefined;
  }

  ask<Name extends keyof Questions>(
    commit: string,
    question: Name,
    setting?: ReviewContext,
  ): Promise<ReturnType<Questions[Name]>> {
    return this.commits.inspect(commit, (root) => this.threads.run({ question, root, setting }));
  }

  close(): Promise<void> {
    return this.threads.close();
  }
}
