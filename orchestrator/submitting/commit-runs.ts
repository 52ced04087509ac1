// Submits runs of a repository's commits, as `farm submit` would in a checkout of each.

import fs from "node:fs";
import { dirname, join } from "node:path";
import type { Run, Selection, Submission } from "../../core/run.ts";
import { StatCache } from "../../proto/content/stat-cache.ts";
import type { FarmApi } from "../../proto/ports.ts";
import { thisHost } from "../../runtime/host/this-host.ts";
import { DiskTree } from "../../suites/files/disk-tree.ts";
import { loadProject, type Project, rulePaths } from "../../suites/project/project.ts";
import type { Git } from "../git/git.ts";
import { Worktree } from "../git/worktree.ts";
import { type Checkout, Sources } from "./sources.ts";

export interface CommitOptions {
  /** The project's folder within the repository. */
  prefix?: string;
  /** The repository is the user's own. Its commits get these untracked paths from this checkout. */
  borrow?: { root: string; paths: string[] };
  vm?: string;
  /** Every file of a commit is sent, as tests that run in a checkout can read every one. */
  whole?: boolean;
}

export type Terms = Omit<Submission, keyof Selection | "source" | "host" | "commit">;

export class CommitRuns {
  private readonly worktree: Worktree;
  private readonly stats = new StatCache();

  constructor(
    readonly git: Git,
    folder: string,
    readonly farm: Pick<FarmApi, "runs" | "content">,
    private readonly options: CommitOptions = {},
  ) {
    this.worktree = new Worktree(git, folder);
  }

  /** `rulesFrom` is a commit whose farm.yaml and matrix replace this one's. */
  async submit(
    commit: string,
    select: (project: Project) => Selection,
    terms: Terms,
    rulesFrom?: string,
  ): Promise<Run> {
    const { prefix = "", borrow, vm, whole } = this.options;
    const sources = await this.worktree.at(commit, async (top) => {
      const root = join(top, prefix);
      if (rulesFrom) await this.replaceRules(top, rulesFrom);
      for (const path of borrow?.paths ?? [])
        replace(root, path, (file) => fs.symlinkSync(join(borrow?.root ?? "", path), file));
      const project = loadProject(new DiskTree(root), thisHost());
      const sharing = {
        content: this.farm.content,
        stats: this.stats,
        confined: !borrow,
        files: whole ? [""] : [],
      };
      return new Sources({ root, project }, select(project), vm).share(sharing);
    });
    return this.farm.runs.submit({ ...terms, ...sources, commit });
  }

  async has(commit: string): Promise<boolean> {
    return (await this.git.commitOf(commit)) !== undefined;
  }

  /** The project's files are there only until `read` is done. */
  inspect<T>(commit: string, read: (checkout: Checkout) => Promise<T> | T): Promise<T> {
    return this.worktree.at(commit, async (top) => {
      const root = join(top, this.options.prefix ?? "");
      return read({ root, project: loadProject(new DiskTree(root), thisHost()) });
    });
  }

  private async replaceRules(top: string, commit: string): Promise<void> {
    for (const path of rulePaths.map((name) => join(this.options.prefix ?? "", name))) {
      const content = await this.git.blob(commit, path);
      if (content === undefined) fs.rmSync(join(top, path), { recursive: true, force: true });
      else replace(top, path, (file) => fs.writeFileSync(file, content));
    }
  }
}

function replace(root: string, path: string, make: (file: string) => void): void {
  const file = join(root, path);
  fs.mkdirSync(dirname(file), { recursive: true });
  fs.rmSync(file, { recursive: true, force: true });
  make(file);
}
