import { expect, test } from "vitest";
import { commitLink, fileLink, forgeOf, reviewLink } from "../../../shared/history/forge.ts";

test.each([
  [{ repo: "git@github.com:vm/vm.git" }, "https://github.com/vm/vm/commit/abc"],
  [{ repo: "https://bot:secret@github.com/vm/vm.git/" }, "https://github.com/vm/vm/commit/abc"],
  [
    { repo: "ssh://git@gitlab.example.com:2222/a/b/vm" },
    "https://gitlab.example.com/a/b/vm/-/commit/abc",
  ],
  [{ repo: "https://dart.googlesource.com/a/sdk" }, "https://dart.googlesource.com/sdk/+/abc"],
  [
    { repo: "/srv/vm", github: "vm/vm", githubApi: "https://api.github.com" },
    "https://github.com/vm/vm/commit/abc",
  ],
  [
    { github: "vm/vm", githubApi: "https://code.example.com/api/v3/" },
    "https://code.example.com/vm/vm/commit/abc",
  ],
  [
    { repo: "ssh://example.com/vm", gerrit: "https://review.example.com/" },
    "https://review.example.com/q/abc",
  ],
  [{ repo: "https://example.com/github/vm" }, undefined],
  [{ repo: "/srv/github" }, undefined],
])("%j links a commit to %s", (hints, link) => {
  expect(commitLink(forgeOf(hints), "abc")).toBe(link);
});

test("names in links are escaped, and each kind of review has its own page", () => {
  const forge = forgeOf({ repo: "https://github.com/vm/vm", gerrit: "https://review.example.com" });
  expect(fileLink({ ...forge, folder: "sub/" }, "abc", "t/a #?.js")).toBe(
    "https://github.com/vm/vm/blob/abc/sub/t/a%20%23%3F.js",
  );
  expect(["pull/7", "change/8", "fix/it"].map((review) => reviewLink(forge, review))).toEqual([
    "https://github.com/vm/vm/pull/7",
    "https://review.example.com/c/8",
    "https://github.com/vm/vm/tree/fix/it",
  ]);
});
