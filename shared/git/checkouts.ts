// A pool of private folders that each hold one commit at a time. Git rewrites only the files that differ.

import { execFile } from "node:child_process";
import { hash } from "node:crypto";
import fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { ConditionVariable } from "../async/condition-variable.ts";
import { decodeName, onDisk, realPath, targetOfLink } from "../files/file-names.ts";
import { childPath, isWithin } from "../files/source-tree.ts";
import { requireCheckable } from "./checkable.ts";
import { Git, GitFailed } from "./git.ts";
import { fillLfsFiles, withoutLfsFilter } from "./lfs.ts";
import { type Repository, submodulesOf } from "./repositories.ts";

export interface CheckedOut {
  top: string;
  /** The tracked paths from `top`, including those in submodules. */
  tracked: string[];
  /** The submodules and LFS files that could not be had, each with a sentence on why. */
  absent: Map<string, string>;
}

interface Use {
  withLfs: boolean;
  /** The work may change the files, so the next one must check them out again. */
  writes?: boolean;
}

const modes = { link: "120000", submodule: "160000" };

/** Each checkout is a whole work tree on disk. With three, a slow review holds up neither main nor the next review. */
export const maxCheckouts = 3;

export class CheckoutPool {
  /** The checkout that was used last is at the end. */
  private readonly idle: Checkout[];
  private readonly freed = new ConditionVariable();

  constructor(repository: Repository, folder: string) {
    // A folder is made when it is first used, so work that never overlaps needs only one.
    this.idle = Array.from(
      { length: maxCheckouts },
      (_, at) => new Checkout(repository, join(folder, at ? String(at) : "")),
    ).reverse();
  }

  /** Nothing else uses the files until `work` is done. The repository itself is not touched. */
  async at<T>(commit: string, use: Use, work: (files: CheckedOut) => Promise<T>): Promise<T> {
    while (this.idle.length === 0) await this.freed.wait();
    const holding = this.idle.findIndex((each) => each.commit === commit);
    const [checkout] = this.idle.splice(holding, 1) as [Checkout];
    try {
      return await work(await checkout.switchTo(commit, use));
    } finally {
      this.idle.push(checkout);
      this.freed.notifyAll();
    }
  }
}

class Checkout {
  commit?: string;
  /** Set while the folder is known to hold just `commit`. Looking that over takes seconds in a large tree. */
  private intact?: { files: CheckedOut; withLfs: boolean };

  constructor(
    private readonly repository: Repository,
    private readonly folder: string,
  ) {}

  async switchTo(commit: string, { withLfs, writes }: Use): Promise<CheckedOut> {
    const { intact } = this;
    if (intact && this.commit === commit && !writes && (intact.withLfs || !withLfs))
      return intact.files;
    this.commit = commit;
    this.intact = undefined;
    const files = await this.fill(commit, withLfs).catch(async (error: unknown) => {
      if (!(error instanceof GitFailed)) throw error;
      // The folder may hold what git cannot remove, such as a path that is too long. Nor can Node.
      await promisify(execFile)("rm", ["-rf", "--", "files", ...this.indexes()], {
        cwd: this.folder,
      });
      return this.fill(commit, withLfs);
    });
    if (!writes && files.absent.size === 0) this.intact = { files, withLfs };
    return files;
  }

  private indexes(): string[] {
    return fs.readdirSync(this.folder).filter((name) => name.startsWith("index"));
  }

  private async fill(commit: string, withLfs: boolean): Promise<CheckedOut> {
    fs.mkdirSync(join(this.folder, "files"), { recursive: true });
    const top = fs.realpathSync(join(this.folder, "files"));
    const files: CheckedOut = { top, tracked: [], absent: new Map() };
    // A commit is untrusted, and a link out of it would have this machine's own files uploaded.
    for (const link of await this.checkOut(this.repository, commit, "", files, withLfs)) {
      const target = fs.existsSync(onDisk(link))
        ? realPath(link)
        : resolve(dirname(link), targetOfLink(link));
      if (!isWithin(target, top)) fs.rmSync(onDisk(link));
    }
    return files;
  }

  /** Returns the paths of the symbolic links. */
  private async checkOut(
    repository: Repository,
    commit: string,
    prefix: string,
    files: CheckedOut,
    withLfs: boolean,
  ): Promise<string[]> {
    await requireCheckable(repository.git, commit);
    const git = await this.readTree(repository.git, commit, join(files.top, prefix), prefix);
    const links: string[] = [];
    const submodules = new Map<string, string>();
    const listing = decodeName(await git.run(["ls-files", "-sz"], { encoding: "latin1" }));
    for (const [, mode, id = "", path = ""] of listing.matchAll(/(\d+) (\w+) \d\t([^\0]+)\0/g)) {
      files.tracked.push(childPath(prefix, path));
      if (mode === modes.link) links.push(join(git.cwd, path));
      if (mode === modes.submodule) submodules.set(path, id);
    }
    for (const [path, why] of withLfs ? await fillLfsFiles(repository, git, commit) : [])
      files.absent.set(childPath(prefix, path), why);
    for (const submodule of await submodulesOf(repository.git, commit, submodules)) {
      const path = childPath(prefix, submodule.path);
      const clone = await repository.submodule(submodule, commit).catch((error: unknown) => {
        if (!(error instanceof GitFailed)) throw error;
        files.absent.set(path, `The submodule ${path} cannot be had: ${error.message}`);
        return undefined;
      });
      if (!clone) fs.rmSync(join(files.top, path), { recursive: true, force: true });
      fs.mkdirSync(join(files.top, path), { recursive: true });
      if (clone)
        links.push(...(await this.checkOut(clone, submodule.commit, path, files, withLfs)));
    }
    return links;
  }

  private async readTree(from: Git, commit: string, top: string, prefix: string): Promise<Git> {
    const gitDir = (await from.run(["rev-parse", "--absolute-git-dir"])).trim();
    const name = prefix ? `index-${hash("sha256", `${gitDir}\0${prefix}`).slice(0, 16)}` : "index";
    const index = resolve(this.folder, name);
    // A killed process leaves its lock, and only this one ever uses the folder.
    fs.rmSync(`${index}.lock`, { force: true });
    const environment = { GIT_DIR: gitDir, GIT_WORK_TREE: top, GIT_INDEX_FILE: index };
    const git = new Git(top, environment).withSettings(withoutLfsFilter);
    await git.run(["clean", "-ffdxq"]);
    const flags = ["-u", "--reset", "--no-sparse-checkout", "--no-recurse-submodules"];
    await git.run(["read-tree", ...flags, commit]);
    // The second cleaning removes the files of a submodule that this commit no longer has.
    await git.run(["clean", "-ffdxq"]);
    return git;
  }
}
