// The farm's own copy of the repository that it watches.

import { dirname, join } from "node:path";
import { type CommitReader, IncompleteCommit } from "../../runtime/submission/commit-reader.ts";
import { CommitSources } from "../../runtime/submission/commit-sources.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { maxCheckouts } from "../../shared/git/checkouts.ts";
import { Git } from "../../shared/git/git.ts";
import { type GitLogin, withLogin } from "../../shared/git/login.ts";
import { type Ref, type ReviewKind, refspecs } from "../../shared/git/refs.ts";
import {
  fetchIntoMirror,
  mirrorOf,
  openMirror,
  type Repository,
} from "../../shared/git/repositories.ts";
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

export interface Remote {
  url: string;
  mainBranch: string;
  reviews: ReviewKind[];
  login(): Promise<GitLogin | undefined>;
  /** Whether the operator trusts this branch as they do main. */
  isReleaseBranch(branch: string): boolean;
}

/** A commit's files are anyone's to write, so they are read on threads that have limits. */
export class Mirror implements CommitSupply {
  /** Absent until the farm has a repository. `farm connect` can give it one, or a new token. */
  remote?: Remote;
  readonly git: Git;
  readonly commits: CommitSources;
  private readonly threads = new ThreadPool<CommitCall, never>("commits", {
    size: maxCheckouts,
    errors: [IncompleteCommit],
    limits: planningLimits(),
  });

  constructor(
    private readonly data: string,
    private readonly tables: Tables<"commits">,
    { folder: blobsFolder }: BlobStore,
  ) {
    const folder = join(data, "mirror.git");
    this.git = new Git(folder, { GIT_DIR: folder });
    const repository: Repository = {
      git: this.git,
      submodule: (link, parent) => this.repository().submodule(link, parent),
      fetchLfs: (commit) => this.repository().fetchLfs(commit),
    };
    this.commits = new CommitSources(repository, join(data, "worktree"), {
      share: (...share) => this.threads.run({ share, blobsFolder }),
      borrowed: (...borrowed) => this.threads.run({ borrowed, blobsFolder }),
    });
  }

  async sources(): Promise<CommitSources | undefined> {
    return this.remote && this.commits;
  }

  /** Only a commit that has landed may have rules that a verdict rests on. */
  isTrusted(commit: string): boolean {
    return this.tables.commits.firstOf([commit]) !== undefined;
  }

  /** Makes the copy, if there is none. Returns whether it has the main branch already. */
  async open({ url, mainBranch, login }: Remote): Promise<boolean> {
    const { git } = this;
    const mainRef = `refs/heads/${mainBranch}`;
    await openMirror(git.cwd, async () =>
      withLogin(new Git(dirname(git.cwd)), await login()).remoteHash(url, mainRef),
    );
    // git lfs takes its server from the .lfsconfig there.
    await git.run(["symbolic-ref", "HEAD", mainRef]);
    return (await git.commitOf(mainRef)) !== undefined;
  }

  /** Returns main's tip and all refs. `onSkipped` hears of a failure that spared the main branch. */
  async fetch(
    { url, mainBranch, reviews, login }: Remote,
    onSkipped: (error: unknown) => void,
  ): Promise<{ tip: string; refs: Ref[] }> {
    const git = withLogin(this.git, await login());
    const mainRef = `refs/heads/${mainBranch}`;
    try {
      await fetchIntoMirror(git, ["--prune", "--", url, ...refspecs(reviews)]);
    } catch (error) {
      // Git stores the other refs even if it cannot store one, such as a name that is too long.
      if (!/cannot lock ref|unable to update local ref/.test(String(error))) throw error;
      if ((await git.remoteHash(url, mainRef)) !== (await git.commitOf(mainRef))) throw error;
      onSkipped(error);
    }
    const format = "--format=%(objectname) %(committerdate:unix) %(refname)";
    const refs = (await git.lines(["for-each-ref", format])).map((line) => {
      const [hash = "", time, name = ""] = line.split(" ");
      return { hash, name, time: Number(time) * 1000 };
    });
    const tip = refs.find(({ name }) => name === mainRef)?.hash;
    if (tip) return { tip, refs };
    throw new UsageError(
      `The repository has no branch ${mainBranch}; name its main branch with --branch.`,
    );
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

  private repository(): Repository {
    const { url, mainBranch, login, isReleaseBranch } = this.remote as Remote;
    // Whoever may push can make a branch that gets a history, so not every branch may name submodules.
    const isTrusted = (commit: string): boolean => {
      const { branch } = this.tables.commits.firstOf([commit]) ?? {};
      return branch !== undefined && (branch === "" || isReleaseBranch(branch));
    };
    const folder = join(this.data, "submodules");
    return mirrorOf(this.git, url, {
      folder,
      isTrusted,
      login,
      mainRef: `refs/heads/${mainBranch}`,
    });
  }
}
