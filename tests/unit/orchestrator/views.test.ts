// The tree and the comparison, against the flat list of statuses.

import { beforeAll, expect, test } from "vitest";
import { importHistory } from "../../../orchestrator/history/branches/import.ts";
import { compare } from "../../../orchestrator/history/views/compare.ts";
import { listStatuses } from "../../../orchestrator/history/views/statuses.ts";
import { resultTree } from "../../../orchestrator/history/views/tree.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { pagesOf } from "../../../shared/api/calls.ts";
import { groupBy, sum } from "../../../shared/collections/groups.ts";
import { foldersTo } from "../../../shared/views/result-tree.ts";
import { seeded } from "../../model/random.ts";
import { owned } from "../../support/cleanup.ts";
import { tempFolder } from "../../support/files.ts";

const configurations = ["vm", "js"].flatMap((compiler) =>
  ["linux", "mac", "win"].flatMap((system) =>
    ["debug", "release"].map((mode) => `${compiler}-${system}-${mode}`),
  ),
);
const names = ["a/x", "a/x/01", "a/b/y", "a/b/z", "ab/y", "m/f", "m/f::one/two", "m/f::three"];
const hashes = ["1", "2", "3"].map((digit) => digit.repeat(40));
let store;

beforeAll(() => {
  store = owned(new Store(tempFolder(), false));
  const random = seeded(1);
  for (const [at, commit] of hashes.entries()) {
    const statuses = configurations.flatMap((configuration) =>
      names.slice(0, 6 + at).map((name) => {
        const actual = name !== "ab/y" && random() < 0.3 ? "RuntimeError" : "Pass";
        return {
          name,
          configuration,
          actual,
          outcome: actual,
          expectation: "Pass",
          commit,
          commitTime: at,
          timeMs: 1,
        };
      }),
    );
    importHistory(store, "tester", { statuses, flakes: [] });
  }
});

test.each([undefined, ...hashes])("at %s each cell counts the statuses under it", async (at) => {
  const { statuses } = listStatuses(store, { at });
  for (const [folder, columns] of [
    ["", ""],
    ["a/", "vm-"],
    ["m/f::", "js-mac-"],
  ]) {
    const tree = await resultTree(store, { folder, columns, at, limit: 100 });
    const under = statuses.filter(
      (s) => s.name.startsWith(folder) && s.configuration.startsWith(columns),
    );
    expect(sum(tree.rows.flatMap(({ cells }) => cells.map(({ total }) => total)))).toBe(
      under.length,
    );
    for (const { name, isFolder, cells } of tree.rows) {
      const own = under.filter((s) => (isFolder ? s.name.startsWith(name) : s.name === name));
      const expected = tree.columns.map((column) => {
        const inColumn = own.filter(({ configuration }) => configuration.startsWith(column.name));
        return {
          total: inColumn.length,
          passed: inColumn.filter(({ actual }) => actual === "Pass").length,
        };
      });
      expect(cells).toMatchObject(expected);
    }
  }
});

test("many configurations are grouped, folders come first, and a method's name is not cut", async () => {
  const treeOf = (request) => resultTree(store, { limit: 100, ...request });
  const rowsOf = async (request) => (await treeOf(request)).rows.map(({ name }) => name);
  expect((await treeOf({})).columns).toEqual([
    { name: "js-", size: 6 },
    { name: "vm-", size: 6 },
  ]);
  expect(await rowsOf({ folder: "a/" })).toEqual(["a/b/", "a/x/", "a/x"]);
  expect(await rowsOf({ folder: "m/f::" })).toEqual(["m/f::one/two", "m/f::three"]);
  for (const only of [{ differs: true }, { filters: ["outcome:failing"] }])
    expect(await rowsOf(only)).toEqual(["a/", "m/"]);
  expect(foldersTo("m/f::")).toEqual(["m/", "m/f::"]);
});

test.each([
  [0, 2],
  [2, 1],
  [1, 1],
])("commits %i and %i differ as their statuses do, over any pages", async (first, second) => {
  const [from, to] = [hashes[first], hashes[second]];
  const both = [from, to].flatMap((at) => listStatuses(store, { at }).statuses);
  const cases = [...groupBy(both, ({ name, configuration }) => `${configuration} ${name}`)];
  const expected = cases.filter(([, [was, is]]) => was.actual !== is?.actual).map(([key]) => key);
  const pages = [];
  for await (const page of pagesOf((cursor) => compare(store, { from, to, cursor, limit: 5 })))
    pages.push(page);
  const found = pages.flatMap(({ differences }) =>
    differences.map((each) => `${each.configuration} ${each.name}`),
  );
  expect(found).toEqual(expected.sort());
  expect(pages[0]).toMatchObject({ compared: cases.length, differing: expected.length });
});
