// Keeps the code's own words out of what people read. tests/cli/plain-words.test.ts checks real output.

import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageRoot } from "../../shared/host/package-root.ts";
import { read } from "../support/files.ts";
import { privateWordsIn, proseOf } from "../support/prose.ts";

const filesIn = (folders, pattern) =>
  folders.flatMap((folder) =>
    fs
      .readdirSync(join(packageRoot, folder), { recursive: true })
      .filter((path) => pattern.test(path))
      .map((path) => `${folder}/${path}`),
  );

const faultsIn = (path, source) =>
  proseOf(path, source).flatMap(({ line, text }) =>
    privateWordsIn(text).map((fault) => `${path}:${line}: ${fault}`),
  );

// biome-ignore-start lint/suspicious/noTemplateCurlyInString: These strings are source code.
test.each([
  ['print("3 changes are excused")', 1],
  ["print(`${n} inherited`)", 1],
  ["print(`actual ${actual}`)", 1],
  ["printTable(rows, { GROUND: (row) => row.ground })", 1],
  ['const column = { title: "Ground" }', 1],
  ["<Badge>over</Badge>", 1],
  ['<b>{isStep ? "probe" : "run"}</b>', 1],
  ['<Table label="Runs disturbed" />', 1],
  ['if (run.kind === "probe" || ground.kind === "restored") finish("unfinished")', 0],
  ["// A probe has no ground.", 0],
  ['db.all("SELECT ground FROM changes")', 0],
  ['print("It is over the limit, in the background; see `ground` in --json")', 0],
  ["get(`/changes/${id}/probes`)", 0],
  ['<p className="ground note">{kind === "probe" && "a check"}</p>', 0],
])("the check finds in %s this many private words: %i", (source, faults) => {
  expect(faultsIn("a.tsx", source)).toHaveLength(faults);
});
// biome-ignore-end lint/suspicious/noTemplateCurlyInString: These strings are source code.

test("no message, help text or page has a private word", () => {
  const folders = ["cli", "dashboards", "orchestrator", "runtime", "shared", "worker"];
  // The strings of scopes.ts are keys in the database.
  const files = filesIn(folders, /\.tsx?$/).filter((path) => !path.endsWith("build/scopes.ts"));
  expect(files.length).toBeGreaterThan(500);
  expect(files.flatMap((path) => faultsIn(path, read(packageRoot, path)))).toEqual([]);
});

test("the manual has no private word, except where it describes the code", () => {
  const aboutCode = /architecture|launcher/;
  const pages = [
    "README.md",
    ...filesIn(["docs"], /\.md$/).filter((path) => !aboutCode.test(path)),
  ];
  const faults = pages.flatMap((path) =>
    read(packageRoot, path)
      .split("\n")
      .flatMap((line, at) => privateWordsIn(line).map((fault) => `${path}:${at + 1}: ${fault}`)),
  );
  expect(faults).toEqual([]);
});
