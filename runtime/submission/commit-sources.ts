// Gets a repository's commits to the farm, as `farm submit` would in a checkout of each.

import fs from "node:fs";
import { dirname, join, relative } from "node:path";
import type { ContentApi } from "../../shared/api/ports.ts";
import { namesBeyond, type Part, partOf } from "../../shared/content/left-out.ts";
import { StatCache } from "../../shared/content/stat-cache.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import type { CheckedOut } from "../../shared/git/checkouts.ts";
import { CheckoutPool } from "../../shared/git/checkouts.ts";
import type { Git } from "../../shared/git/git.ts";
import type { Repository } from "../../shared/git/repositories.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import type { Selection } from "../../shared/runs/run.ts";
import type { Project } from "../project/project.ts";
import { rulePaths } from "../registry.ts";
import { earlyScopesOf } from "../suites/selection/scope.ts";
import type { FoundVm } from "../vm/check-vm.ts";
import { type Borrowed, borrowedBy, borrowedNames, borrowedPaths } from "./borrowed.ts";
import { type Checkout, checkoutAt } from "./checkout.ts";
import { Sources } from "./sources.ts";

export type Lender = Checkout & { tracked: Part };

export interface CommitOptions {
  /** The project's folder within the repository. */
  prefix?: string;
  /** The repository is the user's own. Its commits get their untracked VM and inputs from this checkout. */
  lender?: Lender;
  vm?: string;
}

/** A part of a commit could not be had, which is no fault of the commit's. */
export class IncompleteCommit extends UsageError {}

/** What a submission says of its files and its cases. */
export type Shared = Awaited<ReturnType<Sources["share"]>> & { commit: string };

export interface Replacements {
  /** A commit whose farm.yaml and matrix replace the submitted one's. */
  rulesFrom?: string;
  /** Null for none. */
  prepare?: PrepareStep | null;
}

export class CommitSources {
  readonly git: Git;
  private readonly checkouts: CheckoutPool;
  private readonly stats = new StatCache();
  private readonly lent: string[];
  /** The lender's other untracked files, which a test may need and no commit has. */
  private readonly withheld: string[];

  constructor(
    repository: Repository,
    folder: string,
    private readonly content: ContentApi,
    private readonly options: CommitOptions = {},
  ) {
    const { lender } = options;
    this.git = repository.git;
    this.checkouts = new CheckoutPool(repository, folder);
    this.lent = lender ? borrowedPaths(lender, lender.tracked) : [];
    this.withheld = lender
      ? namesBeyond(lender.root, new Map([...lender.tracked, ...partOf(this.lent)])).filter(
          (name) => !/(^|\/)\.git(\/|$)/.test(name),
        )
      : [];
  }

  async share(
    commit: string,
    select: (project: Project) => Selection,
    { rulesFrom, prepare, isRecorded }: Replacements & { isRecorded?: boolean } = {},
  ): Promise<Shared> {
    const { prefix = "", lender, vm } = this.options;
    const shared = await this.checkouts.at(commit, true, async (files) => {
      const root = join(files.top, prefix);
      if (rulesFrom) await this.replaceRules(files.top, rulesFrom);
      for (const path of this.lent.filter((each) => !fs.existsSync(join(root, each))))
        replace(root, path, (file) => fs.symlinkSync(join(lender?.root ?? "", path), file));
      const { project } = checkoutAt(root);
      const absent = this.inProject(files.absent.keys());
      const selection = select(project);
      this.requireNeeded(project, selection, files);
      const wishes = {
        vm,
        takes: "none",
        prepare: prepare === undefined ? project.prepare : prepare,
      } as const;
      return new Sources({ root, project }, selection, wishes).share({
        content: this.content,
        stats: this.stats,
        confined: !lender,
        tracked: this.inProject(files.tracked),
        withheld: [...this.withheld, ...absent.map((path) => `${path}/*`)],
        recorded: isRecorded,
      });
    });
    return { ...shared, commit };
  }

  /** What a run of the commit would now take from elsewhere. */
  async borrowedAt(commit: string, configuration: string): Promise<Borrowed> {
    const { lender } = this.options;
    const of = (checkout: Checkout, tracked: Part): Borrowed =>
      borrowedBy(checkout, tracked, this.vmIn(checkout, configuration), this.stats.hash);
    if (lender) return of(lender, lender.tracked);
    return this.checkouts.at(commit, true, async (files) =>
      of(this.checkoutIn(files), partOf(this.inProject(files.tracked))),
    );
  }

  /** Whether another commit would run with a VM or files of the user's, which may hold the very change. */
  lendsTo(configuration: string): boolean {
    const { lender, vm } = this.options;
    if (!lender || vm !== undefined) return vm !== undefined;
    return borrowedNames(lender, lender.tracked, this.vmIn(lender, configuration)).length > 0;
  }

  async has(commit: string): Promise<boolean> {
    return (await this.git.commitOf(commit)) !== undefined;
  }

  /** The project's files are there only until `read` is done. */
  inspect<T>(commit: string, read: (checkout: Checkout) => Promise<T> | T): Promise<T> {
    return this.checkouts.at(commit, false, async (files) => read(this.checkoutIn(files)));
  }

  private vmIn(checkout: Checkout, configuration: string): FoundVm | undefined {
    const selection = { targets: [{ configuration, selectors: [] }], tests: [] };
    const [found] = new Sources(checkout, selection, {
      vm: this.options.vm,
      takes: "none",
    }).vms.values();
    return found;
  }

  private checkoutIn({ top }: CheckedOut): Checkout {
    return checkoutAt(join(top, this.options.prefix ?? ""));
  }

  private inProject(paths: Iterable<string>): string[] {
    const { prefix = "" } = this.options;
    if (prefix === "") return [...paths];
    return [...paths].flatMap((path) => (isWithin(path, prefix) ? relative(prefix, path) : []));
  }

  /** Anything else that is absent matters only to a case that looks for it. */
  private requireNeeded(project: Project, selection: Selection, { absent }: CheckedOut): void {
    const needed = [
      ...earlyScopesOf(project, selection).flatMap(({ suites }) => suites.map(({ root }) => root)),
      ...project.toolchains.flatMap(({ vm, inputs }) => (vm ? [vm, ...inputs] : inputs)),
    ];
    for (const [inRepository, why] of absent) {
      const [path] = this.inProject([inRepository]);
      if (path !== undefined && needed.some((each) => isWithin(each, path) || isWithin(path, each)))
        throw new IncompleteCommit(why);
    }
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
