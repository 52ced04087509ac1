// Gets a repository's commits to the farm, as `farm submit` would in a checkout of each.

import fs from "node:fs";
import { dirname, join, relative } from "node:path";
import { type IncludedPaths, includedPaths, namesLeftOut } from "../../shared/content/left-out.ts";
import { StatCache } from "../../shared/content/stat-cache.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { type CheckedOut, CheckoutPool } from "../../shared/git/checkouts.ts";
import type { Git } from "../../shared/git/git.ts";
import type { Repository } from "../../shared/git/repositories.ts";
import type { Selection } from "../../shared/runs/run.ts";
import { rulePaths } from "../registry.ts";
import { type Borrowed, borrowedBy, borrowedNames, borrowedPaths } from "./borrowed.ts";
import type { Checkout } from "./checkout.ts";
import { type CommitFiles, type CommitReader, vmOf } from "./commit-reader.ts";
import type { SharedSources, VmChoice } from "./sources.ts";

interface CommitOptions {
  /** The project's folder within the repository. */
  prefix?: string;
  /** The user's checkout, which lends its untracked VM and inputs to other commits. */
  lender?: Checkout & { tracked: IncludedPaths };
  vm?: string;
}

interface CommitChoice extends Pick<VmChoice, "prepare"> {
  /** A commit whose farm.yaml and matrix replace those of the submitted commit. */
  rulesFrom?: string;
  recorded?: boolean;
}

export class CommitSources {
  readonly git: Git;
  private readonly checkouts: CheckoutPool;
  private readonly lent: string[];
  /** The lender's other untracked files, which a test may need and no commit has. */
  private readonly withheld: string[];

  constructor(
    repository: Repository,
    folder: string,
    private readonly reader: CommitReader,
    private readonly options: CommitOptions = {},
  ) {
    const { lender } = options;
    this.git = repository.git;
    this.checkouts = new CheckoutPool(repository, folder);
    this.lent = lender ? borrowedPaths(lender, lender.tracked) : [];
    this.withheld = lender
      ? namesLeftOut(lender.root, new Map([...lender.tracked, ...includedPaths(this.lent)])).filter(
          (name) => !/(^|\/)\.git(\/|$)/.test(name),
        )
      : [];
  }

  async share(
    commit: string,
    selection: Selection,
    { rulesFrom, ...choice }: CommitChoice = {},
  ): Promise<SharedSources & { commit: string }> {
    const { lender, vm } = this.options;
    const use = { withLfs: true, writes: lender !== undefined || rulesFrom !== undefined };
    const shared = await this.checkouts.at(commit, use, async (checkedOut) => {
      const files = this.filesOfProject(checkedOut);
      if (rulesFrom) await this.replaceRules(checkedOut.top, rulesFrom);
      for (const path of this.lent.filter((each) => !fs.existsSync(join(files.root, each))))
        replace(files.root, path, (file) => fs.symlinkSync(join(lender?.root ?? "", path), file));
      const options = { ...choice, vm, confined: !lender, withheld: this.withheld };
      return this.reader.share(files, selection, options);
    });
    return { ...shared, commit };
  }

  /** What a run of the commit would now take from elsewhere. */
  async borrowedAt(commit: string, configuration: string): Promise<Borrowed> {
    const { lender, vm } = this.options;
    const { hash } = new StatCache();
    if (lender) return borrowedBy(lender, lender.tracked, vmOf(lender, configuration, vm), hash);
    return this.checkouts.at(commit, { withLfs: true }, (files) =>
      this.reader.borrowed(this.filesOfProject(files), configuration, vm),
    );
  }

  /** Whether another commit would run with a VM or files of the user's, which may hold the very change. */
  lendsTo(configuration: string): boolean {
    const { lender, vm } = this.options;
    if (!lender || vm !== undefined) return vm !== undefined;
    return borrowedNames(lender, lender.tracked, vmOf(lender, configuration)).length > 0;
  }

  async has(commit: string): Promise<boolean> {
    return (await this.git.commitOf(commit)) !== undefined;
  }

  /** The project's files are there only until `read` is done. */
  inspect<T>(commit: string, read: (root: string) => Promise<T>): Promise<T> {
    return this.checkouts.at(commit, { withLfs: false }, (files) =>
      read(this.filesOfProject(files).root),
    );
  }

  private filesOfProject({ top, tracked, absent }: CheckedOut): CommitFiles {
    const { prefix = "" } = this.options;
    if (prefix === "") return { root: top, tracked, absent: [...absent] };
    const inProject = (path: string): string[] =>
      isWithin(path, prefix) ? [relative(prefix, path)] : [];
    return {
      root: join(top, prefix),
      tracked: tracked.flatMap(inProject),
      absent: [...absent].flatMap(([path, why]) =>
        inProject(path).map((inner): [string, string] => [inner, why]),
      ),
    };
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
