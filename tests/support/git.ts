// Real git repositories.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { farm, submit } from "./cli.ts";
import { shellConfig, tempFolder, write } from "./files.ts";

const env = {
  PATH: process.env.PATH,
  GIT_CONFIG_GLOBAL: "/dev/null",
  GIT_EDITOR: "true",
  // Otherwise each commit starts one more git, which may still be writing when its folder is removed.
  GIT_CONFIG_PARAMETERS: "'maintenance.auto=false'",
};
/** One shell for several commands, since each process that a test's large one starts is dear. */
const commitAll = 'git add -A && git commit -q --allow-empty -m "$0" && exec git rev-parse HEAD';
let fillers = 0;

/** `repo.env` goes to every farm command, and so chooses the farm and the user. */
function checkoutAt(root) {
  const run = (program, ...args) =>
    String(execFileSync(program, args, { cwd: root, env, stdio: "pipe" })).trim();
  const git = (...args) => run("git", ...args);
  const repo = {
    root,
    git,
    env: {},
    signAs(name) {
      run(
        "sh",
        "-c",
        'git config user.name "$0" && exec git config user.email "$0@example.com"',
        name,
      );
    },
    /** A null removes the file. With no files, it commits something that no test reads. */
    commit(
      files = { [`notes/${++fillers}`]: `${fillers}\n` },
      message = `Change ${Object.keys(files)}`,
    ) {
      for (const [path, content] of Object.entries(files)) {
        if (content === null) fs.rmSync(join(root, path), { recursive: true });
        else write(root, { [path]: content });
      }
      return run("sh", "-c", commitAll, message);
    },
    head: () => git("rev-parse", "HEAD"),
    /** Checks out a new branch, or an old one anew. */
    branch: (name, from = "main") => git("checkout", "-qB", name, from),
    switchTo: (...args) => git("checkout", "-q", ...args),
    revert(...args) {
      git("revert", ...args);
      return repo.head();
    },
    /** Each of these leaves main checked out, with the work on it. */
    merge(work, how = "--ff") {
      repo.switchTo("main");
      git("merge", how, work);
      return repo.head();
    },
    squash(work, ...message) {
      repo.merge(work, "--squash");
      git("commit", ...message.flatMap((paragraph) => ["-m", paragraph]));
      return repo.head();
    },
    clone(name, ...flags) {
      const copy = checkoutAt(tempFolder());
      copy.git("clone", "-q", ...flags, `file://${root}`, ".");
      copy.signAs(name);
      return copy;
    },
    /** As a CI job restores the state that another saved. */
    takeHistoryOf(other) {
      fs.cpSync(join(other.root, ".farm"), join(root, ".farm"), { recursive: true });
    },
    farm: (...args) => farm(root, args, repo.env),
    json: async (...args) => JSON.parse((await repo.farm(...args, "--json")).stdout),
    submit: (...args) => submit(root, args, repo.env),
    try: (...args) => repo.submit("-n", shellConfig, ...args),
    record: (...args) => repo.try("--record", ...args),
  };
  return repo;
}

/** Makes the folder a repository with one commit on main. The project may be in a subfolder. */
export function repository(top, folder = "") {
  execFileSync("git", ["init", "-q", "-b", "main"], { cwd: top, env });
  const repo = checkoutAt(join(top, folder));
  repo.signAs("tester");
  repo.commit({}, "Start");
  return repo;
}
