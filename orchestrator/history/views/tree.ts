// One folder's statuses, counted by subfolder and by group of configurations.

import { setImmediate } from "node:timers/promises";
import type { Caller } from "../../../shared/access/roles.ts";
import { groupBy } from "../../../shared/collections/groups.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import type { Actual } from "../../../shared/runs/run.ts";
import { matchesAny } from "../../../shared/text/name-patterns.ts";
import {
  childOf,
  columnsOf,
  type ResultTree,
  type TreeCell,
} from "../../../shared/views/result-tree.ts";
import { codeOf, wordOf } from "../../store/tables/codes.ts";
import { statusAt } from "../branches/baseline.ts";
import { commitAt, parseFilter, readCursor } from "./filters.ts";
import type { StatusViewTables } from "./statuses.ts";

interface TreeRequest {
  folder?: string;
  /** Keeps only the configurations with this prefix. */
  columns?: string;
  filters?: string[];
  flaky?: boolean;
  differs?: boolean;
  at?: string;
  cursor?: string;
  limit: number;
}

type Test = [id: number, name: string];

const none = 255;
const pass = codeOf("Pass");

export async function resultTree(
  tables: StatusViewTables,
  request: TreeRequest,
  caller?: Caller,
): Promise<ResultTree> {
  const { folder = "", flaky, differs, limit } = request;
  const filter = parseFilter(tables, request.filters, { caller });
  const at = request.at === undefined ? undefined : commitAt(tables, filter, request.at);
  const configurations = tables.configurations
    .matching(filter.configurations, filter.branch)
    .filter(({ name }) => name.startsWith(request.columns ?? ""));
  const tests = [...tables.statuses.searchTests({ from: "", prefixes: [folder], flaky })].filter(
    ([, name]) =>
      name !== buildName &&
      name.startsWith(folder) &&
      matchesAny(name, filter.tests) &&
      filter.isOwned?.(name) !== false,
  );
  const read = codeReader(tables, tests, at);
  const codes: Uint8Array[] = [];
  for (const { id } of configurations) {
    codes.push(read(id));
    await setImmediate();
  }

  const outcomes = new Set(filter.outcomes.map(codeOf));
  const isWanted = (test: number): boolean => {
    if (outcomes.size > 0 && !codes.some((actuals) => outcomes.has(actuals[test] as number)))
      return false;
    const first = codes.find((actuals) => actuals[test] !== none)?.[test];
    if (first === undefined) return false;
    return !differs || codes.some((actuals) => actuals[test] !== none && actuals[test] !== first);
  };
  const columns = columnsOf(configurations);
  const flakes = groupBy(tables.flakes.ranked({ tests: [folder] }), ({ name }) => name);
  const cellOf = (indexes: number[], members: number[]): TreeCell => {
    const cell: TreeCell = { passed: 0, total: 0, flaky: 0 };
    let last = pass;
    for (const member of members) {
      const ofMember = codes[member] as Uint8Array;
      for (const test of indexes) {
        if (ofMember[test] === none) continue;
        last = ofMember[test] as number;
        cell.total++;
        if (last === pass) cell.passed++;
      }
    }
    for (const test of flakes.size > 0 ? indexes : [])
      for (const { configuration } of flakes.get((tests[test] as Test)[1]) ?? [])
        if (members.some((member) => configurations[member]?.name === configuration)) cell.flaky++;
    return cell.total === 1 ? { ...cell, actual: wordOf(last) } : cell;
  };
  const countsOf = (indexes: number[]): ResultTree["all"] => ({
    tests: indexes.length,
    cells: columns.map(([, members]) => cellOf(indexes, members)),
  });

  const wanted = [...tests.keys()].filter(isWanted);
  const childAt = (test: number) => childOf(folder, (tests[test] as Test)[1]);
  const children = [...groupBy(wanted, (test) => childAt(test).name).values()]
    .map((indexes) => ({ indexes, ...childAt(indexes[0] as number) }))
    .sort((a, b) => Number(b.isFolder) - Number(a.isFolder));
  const [start] = readCursor(request.cursor, [0]);
  return {
    columns: columns.map(([name, { length }]) => ({ name, size: length })),
    all: countsOf(wanted),
    rows: children
      .slice(start, start + limit)
      .map(({ indexes, ...child }) => ({ ...child, ...countsOf(indexes) })),
    cursor: start + limit < children.length ? JSON.stringify([start + limit]) : undefined,
  };
}

/** Gives a configuration's actuals as codes, in the order of the tests. */
function codeReader(
  { statuses, transitions }: StatusViewTables,
  tests: Test[],
  at: number | undefined,
): (configuration: number) => Uint8Array {
  const indexOf = new Map(tests.map(([id], index) => [id, index]));
  const ids = Uint32Array.from(indexOf.keys()).sort();
  return (configuration) => {
    const codes = new Uint8Array(tests.length).fill(none);
    const put = (test: number, actual: Actual | undefined): void => {
      const index = indexOf.get(test);
      if (index !== undefined)
        codes[index] = !actual || actual === "Deleted" ? none : codeOf(actual);
    };
    statuses.eachActual(configuration, [ids[0] ?? 0, ids.at(-1) ?? -1], put);
    if (at === undefined) return codes;
    const later = transitions.after(configuration, at);
    for (const row of statuses.movedSince(configuration, at, []))
      put(row.test, statusAt(at, row, later.get(row.test)).status);
    return codes;
  };
}
