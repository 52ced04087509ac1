// How owners files are read. Git judges GitHub's patterns, and tests/e2e/forge-actions.test.ts has Gitea judge its own.

import { spawnSync } from "node:child_process";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { DiskTree } from "../../runtime/files/disk-tree.ts";
import { syntaxOf } from "../../runtime/owners/codeowners.ts";
import { findOwnersFiles, readOwnership } from "../../runtime/owners/ownership.ts";
import { formatProblem } from "../../shared/errors/errors.ts";
import { ownerKey, ownerKeysOf } from "../../shared/owners/names.ts";
import { folderWith, tempFolder, write } from "../support/files.ts";

function read(texts, folder = "") {
  const files = Object.entries(texts).map(([path, text]) => ({ path, text }));
  const { ownersOf, problems } = readOwnership({ folder, files, problems: [] });
  return { of: (path) => ownersOf(path).join(" "), problems: problems.map(formatProblem) };
}

const rows = (text, cases) => Object.entries(cases).map((row) => [...row, text]);

describe("GitHub's CODEOWNERS", () => {
  const text = String.raw`
# The whole repository.
*            @all
*.js         @js me@example.com  # and @nobody
/t/vm/       @org/vm
t/top/*      @top
gc/          @gc
**/logs      @logs
/t/vm/free
with\ space/ @space`;
  test.each(
    rows(text, {
      "t/a.sh": "@all",
      "t/deep/a.js": "@js me@example.com",
      "t/vm/deep/a.js": "@org/vm",
      "x/t/vm/a.sh": "@all",
      "t/top/a.sh": "@top",
      "t/top/deep/a.sh": "@all",
      "t/vm/gc/a.sh": "@gc",
      "t/gc": "@all",
      "t/logs/deep/a.sh": "@logs",
      "t/vm/free/a.sh": "",
      "t/with space/a.sh": "@space",
      "T/VM/a.sh": "@all",
    }),
  )("gives %s to '%s'", (path, owners) => {
    const { of, problems } = read({ ".github/CODEOWNERS": text });
    expect([of(path), problems]).toEqual([owners, []]);
  });

  test("matches what git check-ignore matches", () => {
    const part = fc.constantFrom("a", "b", "ab", "*", "**", "a*", "*.c", "?", "a**b", "*a*b*");
    const written = fc
      .tuple(fc.boolean(), fc.array(part, { minLength: 1, maxLength: 3 }), fc.boolean())
      .map(([top, parts, folder]) => (top ? "/" : "") + parts.join("/") + (folder ? "/" : ""))
      // GitHub documents that a last /* stays in its folder, which is its one difference.
      .filter((pattern) => !pattern.endsWith("/*"));
    const folders = ["", "a/", "b/", "a/a/", "a/b/", "ab/b/a/"];
    const paths = folders.flatMap((folder) => ["x", "a.c", "axb"].map((name) => folder + name));
    const patterns = [...new Set(fc.sample(written, { seed: 7, numRuns: 600 }))];
    const root = tempFolder();
    const git = (args, input?) =>
      spawnSync("git", args, {
        cwd: root,
        input,
        encoding: "utf8",
        env: { PATH: process.env.PATH },
      });
    git(["init", "-q"]);
    write(root, Object.fromEntries(patterns.map((each, at) => [`${at}/.gitignore`, each])));
    const asked = patterns.flatMap((_, at) => paths.map((path) => `${at}/${path}`));
    const ignored = new Set(git(["check-ignore", "--stdin"], asked.join("\n")).stdout.split("\n"));
    expect(ignored.size).toBeGreaterThan(500);
    for (const [at, pattern] of patterns.entries()) {
      const { of } = read({ ".github/CODEOWNERS": `${pattern} @x` });
      expect(paths.filter(of), pattern).toEqual(
        paths.filter((path) => ignored.has(`${at}/${path}`)),
      );
    }
  });
});

describe("GitLab's CODEOWNERS", () => {
  const text = `
* @all
vm/a.sh @anywhere
[Runtime][2] @runtime
/t/vm/
/t/vm/gc/ @gc
!/t/vm/old/
^[Scripts]
*.[st]h @shell
[runtime]
/t/vm/jit/*.js @jit
/t/vm/old/kept.js @late`;
  test.each(
    rows(text, {
      "t/a.js": "@all",
      "t/vm/a.sh": "@anywhere @runtime @shell",
      "t/vm/gc/deep/a.js": "@all @gc",
      "t/vm/jit/a.js": "@all @jit",
      "t/vm/jit/deep/a.js": "@all @runtime",
      "t/vm/old/kept.js": "@all",
    }),
  )("gives %s to '%s'", (path, owners) => {
    const { of, problems } = read({ CODEOWNERS: text });
    expect([of(path), problems]).toEqual([owners, []]);
  });
});

describe("Gitea's CODEOWNERS", () => {
  const text = String.raw`
.*\\.js @js
t/vm/.* ann @org/vm # a comment
t/gcs?/.* @gc
!t/.* @outside`;
  test.each(
    rows(text, {
      "t/vm/a.js": "@js @ann @org/vm",
      "t/axjs": "",
      "t/gc/a.sh": "@gc",
      "x/t/vm/a.sh": "@outside",
    }),
  )("gives %s to '%s'", (path, owners) => {
    const { of, problems } = read({ CODEOWNERS: text });
    expect([of(path), problems]).toEqual([owners, []]);
  });
});

test.each([
  [".gitea/CODEOWNERS", "(a+)+b @x"],
  [".gitea/CODEOWNERS", "(a|aa)*b @x"],
  [".gitea/CODEOWNERS", `${"a?".repeat(60)}${"a".repeat(60)}b @x`],
  [".github/CODEOWNERS", `${"*a".repeat(30)}*b @x`],
  ["OWNERS", `per-file ${"**a".repeat(30)}*b=x@x`],
])("%s with %s, which would backtrack for years, gives its answer", (file, text) => {
  const { of, problems } = read({ [file]: text });
  expect([of("a".repeat(100)), problems]).toEqual(["", []]);
  expect(of(`${"a".repeat(100)}b`)).toMatch(/@x/);
});

test.each([
  ["CODEOWNERS", "* @a\n.* @b", "github"],
  ["CODEOWNERS", "README.* @a\nt/vm @b", "github"],
  ["docs/CODEOWNERS", "t/vm/.* @a", "gitea"],
  ["CODEOWNERS", "t/(a|b).sh @a", "gitea"],
  ["CODEOWNERS", "[Docs]\n*.md @a", "gitlab"],
  ["CODEOWNERS", "* @a\n!*.md", "gitlab"],
  [".gitea/CODEOWNERS", "t/vm @a", "gitea"],
])("%s holding %j has the syntax of %s", (file, text, syntax) => {
  expect(syntaxOf(file, text.split("\n"))).toBe(syntax);
});

describe("OWNERS", () => {
  const texts = {
    OWNERS: "boss@x #{LAST_RESORT_SUGGESTION}\nper-file *.md=*",
    "tools/OWNERS_VM": "set noparent\nvm@x # a comment\nfile:OWNERS_GC\nper-file *.js=never@x",
    "tools/OWNERS_GC": "gc@x\nfile:/tools/OWNERS_VM",
    "t/OWNERS": "tests@x\nper-file *.js, lib_{a,b}.sh = js@x,web@x",
    "t/vm/OWNERS": "file://tools/OWNERS_VM\nper-file own.sh=set noparent\nper-file own.sh=own@x",
    "t/alone/OWNERS": "include ../../tools/OWNERS_VM",
    "t/any/OWNERS": "set noparent\n*",
  };
  test.each(
    Object.entries({
      "other/a.sh": "boss@x",
      "t/a.sh": "tests@x",
      "t/deep/a.js": "js@x web@x tests@x",
      "t/lib_b.sh": "js@x web@x tests@x",
      "t/xlib_b.sh": "tests@x",
      "t/vm/a.js": "vm@x gc@x js@x web@x tests@x",
      "t/vm/own.sh": "own@x",
      "t/alone/a.js": "never@x vm@x gc@x",
      "t/any/a.sh": "",
    }),
  )("gives %s to '%s'", (path, owners) => {
    const { of, problems } = read(texts);
    expect([of(path), problems]).toEqual([owners, []]);
  });

  test("adds to CODEOWNERS, also above a project's own folder", () => {
    expect(read({ CODEOWNERS: "/t/vm/ @vm", ...texts }, "t/").of("vm/own.sh")).toBe("@vm own@x");
  });
});

test.each([
  [".github/CODEOWNERS", "* @a\nt/ bob", /:2: "bob" is not an owner; write @user/],
  [".github/CODEOWNERS", "* @a\n!t/ @b", /:2: the pattern !t\/ is left out: in GitHub's syntax/],
  [".gitea/CODEOWNERS", ".* @a\n*.sh @b", /:2: the pattern \*\.sh is left out: nothing to repeat/],
  [".gitea/CODEOWNERS", ".* @a\nt/.*", /:2: .* it names no owner/],
  [".gitea/CODEOWNERS", ".* @a\n(t+)+\\\\1 @b", /:2: .* cannot be executed in linear time/],
  [".gitea/CODEOWNERS", ".* @a\n[[:alpha:]]/a.sh @b", /:2: .* reads no \[:class:\]/],
  ["OWNERS", "x@a\nfile:/OWNERS_GONE", /:2: there is no file OWNERS_GONE\./],
  ["OWNERS", "x@a\ninclude ../../etc/passwd", /:2: .* is left out; name it OWNERS/],
  ["OWNERS", "x@a\ninclude other:/OWNERS", /:2: .* is in another repository/],
  ["OWNERS", "x@a\nper-file {a=x@b", /:2: the pattern \{a cannot be read/],
  ["OWNERS", "x@a\n*.sh=x@b", /:2: "\*\.sh=x@b" is not an e-mail address/],
])("%s holding %j warns, and its other lines count", (file, text, warning) => {
  const { of, problems } = read({ [file]: text });
  expect(problems).toEqual([expect.stringMatching(warning)]);
  expect(problems[0].startsWith(`${file}:`)).toBe(true);
  expect(of("t/a.sh")).toMatch(/^x?@a$/);
});

test("an OWNERS file in YAML gets one warning", () => {
  expect(read({ OWNERS: "# See the docs.\napprovers:\n- a\n- b" }).problems).toEqual([
    expect.stringMatching(/^OWNERS:2: the file is YAML/),
  ]);
});

test("only the first CODEOWNERS counts, and a file that is too large is a warning", () => {
  const files = {
    "docs/CODEOWNERS": "* @docs",
    ".github/CODEOWNERS": "\ufeff* @github\r\n",
    "t/CODEOWNERS": "* @nested",
    "t/OWNERS": "#".repeat(4 * 2 ** 20),
  };
  const found = findOwnersFiles(new DiskTree(folderWith(files)), Object.keys(files));
  const { ownersOf, problems } = readOwnership(found);
  expect(ownersOf("t/a.sh")).toEqual(["@github"]);
  expect(problems).toMatchObject([
    { file: "t/OWNERS", message: expect.stringMatching(/larger than the limit of 3 MiB/) },
  ]);
});

test.each([
  ["Ann Lee <ann@example.com>", ["ann lee", "ann@example.com"]],
  ["<7+Al@users.noreply.github.com>", ["7+al@users.noreply.github.com", "al"]],
])("git's user %s is %j", (name, keys) => {
  expect(ownerKeysOf({ name })).toEqual(keys);
});

test.each([
  ["@Ann", true],
  ["ann@example.com", true],
  ["@acme/vm", true],
  ["ann@elsewhere.com", false],
  ["@anna", false],
  ["@other/vm", false],
])("whether %s is the caller: %s", (owner, expected) => {
  const caller = { name: "ann", email: "Ann@example.com", groups: ["acme", "acme:VM"] };
  expect(ownerKeysOf(caller).includes(ownerKey(owner))).toBe(expected);
});
