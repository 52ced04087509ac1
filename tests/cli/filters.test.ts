import { beforeAll, expect, test } from "vitest";
import { expectRefusal } from "../support/cli.ts";
import { shellConfig, shellProject } from "../support/files.ts";
import { repository } from "../support/git.ts";

const fails = "echo 'Error: expected 3, got 4' >&2; exit 1";
let repo;

beforeAll(async () => {
  repo = repository(shellProject({ "io/Read_file": "", "io/write": "", "text/read_all": "" }));
  await repo.record();
  repo.commit({ "t/io/Read_file.sh": fails, "t/io/write.sh": fails });
  await repo.record();
});

const all = ["t/io/Read_file", "t/io/write", "t/text/read_all"];

test.each([
  ["t/io", all.slice(0, 2)],
  ["read", [all[0], all[2]]],
  ["*t/", all],
  ["release", all],
  ["configuration:*RELEASE", all],
  ["test:read", []],
  ["test:*_all", [all[2]]],
  ["100%", []],
])("the filter %s finds %j", async (term, names) => {
  expect((await repo.json("results", term)).map(({ name }) => name)).toEqual(names);
});

test.each([["changes", "--unapproved"], ["results"], ["flakes"], ["diff", "1", "2"]])(
  "farm %s refuses a configuration that does not exist",
  async (...command) => {
    const ended = await repo.farm(...command, `configuration:${shellConfig.replace("as", "sa")}`);
    expectRefusal(ended, 2, new RegExp(`Nothing matches.*did you mean "${shellConfig}"`));
  },
);

test("a word that is in no name does not get the answer of a green main", async () => {
  expectRefusal(await repo.farm("changes", "--unapproved", "degub"), 2, /Nothing matches: "degub"/);
});

test("a filtered group says that it is a part, and shows the real message", async () => {
  const { stdout } = await repo.farm("changes", "write");
  expect(stdout).toMatch(/1 of 2 tests[\s\S]*expected 3, got 4/);
  const [group] = await repo.json("changes", "write");
  expect(group).toMatchObject({ size: 1, wholeSize: 2, ids: [group.first.id] });
});
