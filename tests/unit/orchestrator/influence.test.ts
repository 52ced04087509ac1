import { describe, expect, test } from "vitest";
import { editsBetween } from "../../../orchestrator/cache/edits.ts";
import { takerOf, whyNotTaken } from "../../../orchestrator/cache/influence.ts";
import { scopesToGiveTo, scopesToTakeFrom } from "../../../orchestrator/runs/build/scopes.ts";
import { Manifest } from "../../../shared/content/manifest.ts";
import { Exposure } from "../../../worker/executor/exposure.ts";

const taker = (kind, submitter, review = "", id = 0, onBranch = undefined) => ({
  ...takerOf({ kind, submitter }, { review, lineage: { onBranch } }, id),
  owner: `${submitter} ${review}`,
});

const takers = {
  main: taker("recorded", "farm"),
  release: taker("recorded", "farm", "", 0, "release"),
  probe: taker("probe", "farm"),
  ann: taker("try", "ann", "fix", 1),
  annElsewhere: taker("try", "ann", "other", 2),
  bob: taker("try", "bob", "fix", 3),
  pull1: taker("try", "farm", "pull/1", 4),
  pull2: taker("try", "farm", "pull/2", 5),
  annAsPull1: taker("try", "ann", "pull/1", 4),
  annAsPull2: taker("try", "ann", "pull/2", 5),
  backport: taker("try", "farm", "pull/3", 6, "release"),
};
const tries = "ann annElsewhere bob pull1 pull2 annAsPull1 annAsPull2 backport";
const thoseThat = (test) =>
  Object.keys(takers)
    .filter((name) => test(takers[name]))
    .join(" ");

describe("a cached result", () => {
  const files = { root: "tree", trees: ["vm"], stateOf: (path) => `${path} here` };
  const review = (name, work, branch = "") => ({
    kind: "review",
    branch,
    author: takers[name].author,
    work: work && { root: "another tree", trees: [], ...work },
  });
  const [held, other] = [
    ["a", "a here"],
    ["b", "b there"],
  ];

  test.each([
    ["main's record", { kind: "recorded", branch: "" }, `main release probe ${tries}`],
    ["a branch's record", { kind: "recorded", branch: "release" }, "release backport"],
    ["landed files in a try run", { kind: "landed", branch: "" }, tries],
    ["a branch's files in a try run", { kind: "landed", branch: "release" }, "backport"],
    ["a person's work", review("ann"), "ann annElsewhere"],
    ["a fetched review", review("pull1"), "pull1"],
    ["a person's run under a pull request's name", review("annAsPull1"), "annAsPull1"],
    ["edits that the tree holds", review("pull1", { edits: [held] }), tries],
    ["edits of which it holds a part", review("pull1", { edits: [held, other] }), "pull1"],
    ["unknown edits", review("pull1", {}), "pull1"],
    ["the very same tree", review("pull1", { root: "tree", trees: ["vm"] }), tries],
    ["that tree with another VM", review("pull1", { root: "tree", trees: ["own"] }), "pull1"],
    ["held edits on a branch", review("pull1", { edits: [held] }, "release"), "pull1 backport"],
    ["a try-only worker", { kind: "tryWorker", author: takers.bob.author }, "bob"],
    ["an earlier version", { kind: "unknown" }, ""],
  ])("from %s", (_, influence, expected) => {
    expect(thoseThat((each) => !whyNotTaken(influence, each, files))).toBe(expected);
  });
});

describe("a build's output", () => {
  const [fresh, onTop] = [{ isFromInputsAlone: true }, { isFromInputsAlone: false }];

  test.each([
    ["main", onTop, `main release probe ${tries}`],
    ["release", onTop, "release backport"],
    ["release", fresh, `release ${tries}`],
    ["probe", onTop, "probe"],
    ["ann", fresh, tries],
    ["ann", onTop, "ann annElsewhere"],
    ["pull1", onTop, "pull1"],
    ["pull1", { ...fresh, isByTryWorker: true }, "pull1"],
  ])("from %s with %j", (name, facts, expected) => {
    const given = scopesToGiveTo(takers[name], facts);
    const takes = (each) => scopesToTakeFrom(each).some((scope) => given.includes(scope));
    expect(thoseThat(takes)).toBe(expected);
  });
});

describe("a sandbox", () => {
  const manifestOf = (files) =>
    new Manifest(
      Object.entries(files).map(([path, digest]) => [
        path,
        digest ? { kind: "file", digest, size: 1 } : { kind: "folder" },
      ]),
    );
  const kept = { lib: "", "lib/same": "1", t: "", "t/same": "1" };
  const { paths, listings } = editsBetween(
    manifestOf({ ...kept, "lib/edited": "1", old: "", "old/file": "1" }),
    manifestOf({ ...kept, "lib/edited": "2", "t/new": "1" }),
  );
  const edited = { paths: [...paths, ...listings] };
  const isExposedBy = (reads, task = {}, shard = { edited }) => {
    const exposure = new Exposure();
    exposure.noteStart([task], shard.edited);
    exposure.noteReads({ seen: [], ...reads });
    exposure.noteStart([{}], edited);
    exposure.noteReads({ seen: [] });
    return exposure.isExposed;
  };

  test.each([
    ["root:lib/edited", true],
    ["root:t/new", true],
    ["root:old/file", true],
    ["root:t/", true],
    ["root:/", true],
    ["root:lib/", false],
    ["root:lib/same", false],
    ["root:t/same", false],
    ["root:never", false],
    ["out:lib/edited", false],
  ])("stays exposed to the review after a read of %s: %s", (name, expected) => {
    expect(isExposedBy({ seen: [{ name }] })).toBe(expected);
  });

  test("is exposed by hidden reads, an edited test, and a job that names no edits", () => {
    expect([
      isExposedBy({ unseen: "uses io_uring" }),
      isExposedBy({}, { isEdited: true }),
      isExposedBy({}, {}, {}),
    ]).toEqual([true, true, true]);
  });
});
