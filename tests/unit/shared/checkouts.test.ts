import { expect, test } from "vitest";
import { CheckoutPool } from "../../../shared/git/checkouts.ts";
import { Git } from "../../../shared/git/git.ts";
import { localRepository } from "../../../shared/git/repositories.ts";
import { folderWith, read, tempFolder, write } from "../../support/files.ts";
import { repository } from "../../support/git.ts";

function twoCommits() {
  const repo = repository(folderWith({ file: "one" }));
  const commits = [repo.head(), repo.commit({ file: "two" })];
  return [
    new CheckoutPool(localRepository(new Git(repo.root), repo.root), tempFolder()),
    ...commits,
  ];
}

const reading = { withLfs: false };

test("a commit can be checked out while another is still in use", async () => {
  const [pool, first, second] = twoCommits();
  const seen = await pool.at(first, reading, ({ top: outer }) =>
    pool.at(second, reading, async ({ top }) => [read(outer, "file"), read(top, "file")]),
  );
  expect(seen).toEqual(["one", "two"]);
});

test("what one piece of work wrote in a checkout never reaches the next", async () => {
  const [pool, first] = twoCommits();
  const content = () => pool.at(first, reading, async ({ top }) => read(top, "file"));
  await content();
  await pool.at(first, { ...reading, writes: true }, async ({ top }) =>
    write(top, { file: "edited" }),
  );
  expect(await content()).toBe("one");
});
