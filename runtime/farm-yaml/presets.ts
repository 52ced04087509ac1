// Formats that many projects share. Each is nothing but keys that farm.yaml could hold.

import { childPath, folderOf, type SourceTree } from "../../shared/files/source-tree.ts";
import { dartLanguageServer } from "../dart/presets.ts";
import type { CaseKeys, Piece, presetNames, Rule } from "./case-keys.ts";

export interface Preset extends CaseKeys {
  include?: string[];
  exclude?: string[];
}

type PresetName = (typeof presetNames)[number];

export const goldenExtensions = ["out", "expected", "exp", "stdout", "golden"];

const beside = (...extensions: string[]): string[] =>
  extensions.flatMap((extension) => [`{dir}/{name}.${extension}`, `{test}.${extension}`]);

const comment = "(?://|#|--|;)";

const presets: Record<PresetName, (tree: SourceTree, folder: string) => Preset> = {
  "dart-lsp": () => dartLanguageServer,
  "expect-comments": () => ({
    expect: { stdout: { lines: [] }, stderr: { lines: [] } },
    rules: [
      { match: `${comment} expect: ?(.*)`, stdout: ["$1"] },
      {
        match: `${comment} expect runtime error: (.+)`,
        has: ["$1"],
        exit: ["nonzero"],
        ignore: ["stderr"],
      },
      { match: `${comment} expect error\\b`, exit: ["nonzero"], ignore: ["stderr"] },
      {
        match: `${comment} (Error(?: at .*)?: .*)`,
        stderr: ["[line $line] $1"],
        exit: ["nonzero"],
      },
      {
        match: `${comment} \\[line (\\d+)\\] (Error.*)`,
        stderr: ["[line $1] $2"],
        exit: ["nonzero"],
      },
      { match: `${comment} (?:skip: .*|nontest\\b)`, skip: true },
    ],
  }),
  golden: () => ({
    expect: { stdout: { file: beside(...goldenExtensions) } },
    stdin: beside("in", "stdin"),
  }),
  googletest: () => ({
    list: {
      run: ["{vm}", "--gtest_list_tests"],
      group: "^(\\S+\\.)(?: |$)",
      case: "^  (\\S+)",
      disabled: "(?<=^|[./])DISABLED_",
    },
    args: ["--gtest_filter={case}"],
    // A filter that matches nothing exits with 0 too.
    expect: { has: ["[  PASSED  ] 1 test."], skip: "^\\[  SKIPPED \\] 1 test, listed below" },
  }),
  libtest: () => ({
    list: { run: ["{vm}", "--list"], case: "^(.+): test$" },
    args: ["--exact", "{case}"],
    expect: {
      has: ["test result: ok. 1 passed"],
      skip: "^test result: ok\\. 0 passed; 0 failed; 1 ignored",
    },
  }),
  test262,
};

/** `folder` is the suite's. */
export function presetOf(name: PresetName | undefined, tree: SourceTree, folder: string): Preset {
  return name ? presets[name](tree, folder) : {};
}

/** The harness's Test262Error is no Error, so many shells would print it without its name. */
const namedError =
  'Test262Error = function (message) { var error = new Error(message); error.name = "Test262Error"; return error; };';

/** Follows INTERPRETING.md of tc39/test262. The harness goes before each test, so any shell will do. */
function test262(tree: SourceTree, folder: string): Preset {
  const harness = harnessAbove(tree, folder);
  const within = "/\\*---[^]*?---\\*/";
  const flag = (names: string): string =>
    `^[ \\t]*flags:\\s*(?:\\[[^\\]]*|(?:-.*\\n\\s*)*-\\s*)\\b(?:${names})\\b`;
  const negative = "^[ \\t]*negative:";
  const files = (...names: string[]): Piece[] =>
    names.map((name) => ({ file: `${harness}/${name}` }));
  const rules: Rule[] = [
    { match: "^/\\*---", unless: flag("raw"), prepend: files("assert.js", "sta.js") },
    { match: flag("async"), prepend: files("doneprintHandle.js") },
    { match: "^[ \\t]*includes:\\s*\\[([^\\]]*)\\]", split: ",", prepend: files("$1") },
    {
      match: "^(?<=^[ \\t]*includes:[ \\t]*\\n(?:[ \\t]*-.*\\n)*)[ \\t]*-[ \\t]*(\\S+)",
      prepend: files("$1"),
    },
    {
      match: flag("async"),
      unless: negative,
      has: ["Test262:AsyncTestComplete"],
      lacks: ["Test262:AsyncTestFailure"],
    },
    {
      match: `${negative}[^]*?\\btype:\\s*(\\w+)`,
      exit: ["nonzero"],
      has: ["$1"],
      lacks: ["This statement should not be evaluated"],
    },
    {
      match: `${negative}[^]*?\\btype:\\s*Test262Error`,
      unless: flag("raw"),
      prepend: [{ text: namedError }],
    },
    { match: flag("noStrict|raw"), only: ["sloppy"] },
    { match: flag("onlyStrict"), only: ["strict"] },
    { match: flag("module"), only: ["module"] },
  ];
  return {
    include: ["**/*.js"],
    exclude: ["**/*_FIXTURE*"],
    inputs: [harness],
    variants: {
      sloppy: {},
      strict: { prepend: [{ text: '"use strict";' }] },
      module: { args: ["--module"] },
    },
    only: ["sloppy", "strict"],
    rules: rules.map((rule) => ({ ...rule, within })),
  };
}

function harnessAbove(tree: SourceTree, folder: string): string {
  const harness = childPath(folder, "harness");
  const isHere = ["assert.js", "sta.js"].every(
    (name) => tree.kind(`${harness}/${name}`) === "file",
  );
  return isHere || folder === "" ? harness : harnessAbove(tree, folderOf(folder));
}
