import { join } from "node:path";
import { expect, test } from "vitest";
import { Git } from "../../../shared/git/git.ts";
import { splitLogin } from "../../../shared/git/login.ts";
import { mergeInIndex, mergeOnto } from "../../../shared/git/merge.ts";
import { folderWith } from "../../support/files.ts";
import { repository } from "../../support/git.ts";

const text = (first, last) => `${first}\n${"a line that stays\n".repeat(20)}${last}\n`;

function diverged(ofMain, ofWork) {
  const repo = repository(folderWith({ file: text("one", "two") }));
  repo.branch("work");
  const head = repo.commit(ofWork);
  repo.switchTo("main");
  const folder = join(repo.root, ".git");
  return { repo, head, onto: repo.commit(ofMain), git: new Git(folder, { GIT_DIR: folder }) };
}

test("a merge has the tree that `git merge` gives, follows a rename, and is the same each time", async () => {
  const { repo, git, onto, head } = diverged(
    { file: null, moved: text("1", "two") },
    { file: text("one", "2") },
  );
  const { hash } = await mergeOnto(git, onto, head);
  expect(await mergeOnto(git, onto, head)).toEqual({ hash });
  repo.merge("work");
  const tree = repo.git("rev-parse", "HEAD^{tree}");
  expect(repo.git("show", "-s", "--format=%T %P", hash)).toBe(`${tree} ${onto} ${head}`);
  expect(await mergeInIndex(git, onto, head)).toEqual({ hash: tree });
  expect(await mergeOnto(git, onto, hash)).toEqual({ hash });
});

test.each([
  ["an edit", { file: text("uno", "two") }],
  ["a removal", { file: null }],
])("%s of an edited line is a conflict, with old git too", async (_, ofWork) => {
  const { git, onto, head } = diverged({ file: text("1", "two") }, ofWork);
  for (const merge of [mergeOnto, mergeInIndex])
    expect(await merge(git, onto, head)).toEqual({ conflicts: ["file"] });
});

test.each([
  ["https://bot:p%40ss@host/vm.git", "https://host/vm.git", { user: "bot", password: "p@ss" }],
  [`https://${"t".repeat(40)}@host/vm`, "https://host/vm", { user: "t".repeat(40), password: "" }],
  ["https://bot@host/vm.git", "https://bot@host/vm.git", undefined],
  ["git@host:vm.git", "git@host:vm.git", undefined],
])("the login in %s", (address, url, login) => {
  expect(splitLogin(address)).toEqual({ url, login: login && { ...login, site: "https://host" } });
});
