// Submits runs of a repository's commits, as `farm submit` would in a checkout of each.

import fs from "node:fs";
import { dirname, join } from "node:path";
import type { Run, Selection, Submission } from "../../core/run.ts";
import { StatCache } from "../../proto/content/stat-cache.ts";
import type { FarmApi } from "../../proto/ports.ts";
import { thisHost } from "../../runtime/host/this-host.ts";
import { matrixPath } from "../../suites/configurations/matrix.ts";
import { DiskTree } from "../../suites/files/disk-tree.ts";
import { farmYamlPath } from "../../suites/project/farm-yaml.ts";
import { loadProject, type Project } from "../../suites/project/project.ts";
import type { Git } from "../git/git.ts";
import { Worktree } from "../git/worktree.ts";
import { Sources } from "./sources.ts";

export interface CommitOptions {
  /** The project's folder within the repository. */
  prefix?: string;
  /** The repository is the user's own. Its commits get these untracked paths from this checkout. */
  borrow?: { root: string; paths: string[] };
  vm?: string;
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
    const { prefix = "", borrow, vm } = this.options;
    const sources = await this.worktree.at(commit, async (top) => {
      const root = join(top, prefix);
      if (rulesFrom) await this.replaceRules(top, rulesFrom);
      for (const path of borrow?.paths ?? [])
        replace(root, path, (file) => fs.symlinkSync(join(borrow?.root ?? "", path), file));
      const project = loadProject(new DiskTree(root), thisHost());
      const sharing = { content: this.farm.content, stats: this.stats, confined: !borrow };
      return new Sources({ root, project }, select(project), vm).share(sharing);
    });
    return this.farm.runs.submit({ ...terms, ...sources, commit });
  }

  projectAt(commit: string): Promise<Project> {
    return this.worktree.at(commit, async (top) =>
      loadProject(new DiskTree(join(top, this.options.prefix ?? "")), thisHost()),
    );
  }

  private async replaceRules(top: string, commit: string): Promise<void> {
    for (const path of [farmYamlPath, matrixPath].map((name) =>
      join(this.options.prefix ?? "", name),
    )) {
      const blob = await this.git.maybe(["rev-parse", "--verify", "--quiet", `${commit}:${path}`]);
      const content =
        blob && (await this.git.run(["cat-file", "blob", blob], { encoding: "latin1" }));
      if (content === undefined) fs.rmSync(join(top, path), { recursive: true, force: true });
      else replace(top, path, (file) => fs.writeFileSync(file, content, "latin1"));
    }
  }
}

function replace(root: string, path: string, make: (file: string) => void): void {
  const file = join(root, path);
  fs.mkdirSync(dirname(file), { recursive: true });
  fs.rmSync(file, { recursive: true, force: true });
  make(file);
}
