// Real git repositories.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { submit } from "./cli.ts";
import { shellConfig, write } from "./files.ts";

/** Makes the folder a repository with one commit on main. */
export function repository(root) {
  const env = { PATH: process.env.PATH, GIT_CONFIG_GLOBAL: "/dev/null", GIT_EDITOR: "true" };
  const git = (...args) =>
    String(execFileSync("git", args, { cwd: root, env, stdio: "pipe" })).trim();
  git("init", "-q", "-b", "main");
  git("config", "user.name", "tester");
  git("config", "user.email", "tester@example.com");
  let fillers = 0;
  const repo = {
    root,
    git,
    /** A null removes the file. With no files, it commits something that no test reads. */
    commit(
      files = { [`notes/${++fillers}`]: `${fillers}\n` },
      message = `Change ${Object.keys(files)}`,
    ) {
      for (const [path, content] of Object.entries(files)) {
        if (content === null) fs.rmSync(join(root, path));
        else write(root, { [path]: content });
      }
      git("add", "-A");
      git("commit", "-q", "--allow-empty", "-m", message);
      return git("rev-parse", "HEAD");
    },
    try: (...args) => submit(root, ["-n", shellConfig, ...args]),
    record: (...args) => repo.try("--record", ...args),
  };
  repo.commit({}, "Start");
  return repo;
}
