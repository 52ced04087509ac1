// Real git repositories.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { farm, submit } from "./cli.ts";
import { shellConfig, tempFolder, write } from "./files.ts";

const env = { PATH: process.env.PATH, GIT_CONFIG_GLOBAL: "/dev/null", GIT_EDITOR: "true" };
let fillers = 0;

/** `repo.env` goes to every farm command, and so chooses the farm and the user. */
function checkoutAt(root) {
  const git = (...args) =>
    String(execFileSync("git", args, { cwd: root, env, stdio: "pipe" })).trim();
  const repo = {
    root,
    git,
    env: {},
    signAs(name) {
      git("config", "user.name", name);
      git("config", "user.email", `${name}@example.com`);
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
      git("add", "-A");
      git("commit", "-q", "--allow-empty", "-m", message);
      return repo.head();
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
