// A private folder that holds one commit at a time. Git rewrites only the files that differ.

import fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { Mutex } from "../../core/mutex.ts";
import { isWithin } from "../../core/source-tree.ts";
import { Git } from "./git.ts";

export class Worktree {
  private readonly turns = new Mutex();

  constructor(
    private readonly repository: Git,
    private readonly folder: string,
  ) {}

  /** The files stay as they are until `work` is done. The repository itself is not touched. */
  at<T>(commit: string, work: (top: string) => Promise<T>): Promise<T> {
    return this.turns.run(async () => {
      fs.mkdirSync(join(this.folder, "files"), { recursive: true });
      const top = fs.realpathSync(join(this.folder, "files"));
      const gitDir = (await this.repository.run(["rev-parse", "--absolute-git-dir"])).trim();
      // A killed process leaves its lock, and only this one ever uses the folder.
      fs.rmSync(join(this.folder, "index.lock"), { force: true });
      const git = new Git(top, {
        GIT_DIR: gitDir,
        GIT_WORK_TREE: top,
        GIT_INDEX_FILE: resolve(this.folder, "index"),
      });
      await git.run(["clean", "-ffdxq"]);
      await git.run([
        "read-tree",
        "-u",
        "--reset",
        "--no-sparse-checkout",
        "--no-recurse-submodules",
        commit,
      ]);
      // A commit is untrusted, and a link out of it would have this machine's own files uploaded.
      for (const entry of (await git.run(["ls-files", "-sz"])).split("\0")) {
        if (!entry.startsWith("120000 ")) continue;
        const link = join(top, entry.slice(entry.indexOf("\t") + 1));
        const target = fs.existsSync(link)
          ? fs.realpathSync(link)
          : resolve(dirname(link), fs.readlinkSync(link));
        if (!isWithin(target, top)) fs.rmSync(link);
      }
      return work(top);
    });
  }
}
