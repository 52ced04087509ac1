// Which files and cases some selectors and a test list ask for.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { weaklyMemoised } from "../../../shared/collections/caches.ts";
import { folderOf } from "../../../shared/files/source-tree.ts";
import type { ListedTest } from "../../../shared/runs/run.ts";
import { matcher, type Selector } from "./selector.ts";

export type NameTest = (name: string) => boolean;

const anyName: NameTest = () => true;

export class NameFilter {
  readonly wholeSuites: string[];
  private readonly list?: NameList;
  private readonly selectors: (Selector & { ofFile: NameTest; ofCase: NameTest })[];

  constructor(selectors: Selector[], tests: ListedTest[]) {
    this.list = tests.length > 0 ? nameListOf(tests) : undefined;
    this.selectors = selectors.map((selector) => ({ ...selector, ...testsOf(selector) }));
    this.wholeSuites = this.selectors.flatMap(({ suite, ofFile }) =>
      ofFile === anyName && !this.list ? suite : [],
    );
  }

  /**
   * The test for the cases under a file's stem, or undefined if none of them can be wanted. If a program
   * lists them, the stem says nothing of what a pattern will match.
   */
  testForStem(suite: string, stem: string, isListed = false): NameTest | undefined {
    if (this.wholeSuites.includes(suite)) return anyName;
    if (!this.mayBeIn(stem)) return undefined;
    const own = this.selectors.filter(
      (each) => each.suite === suite && ((isListed && each.pattern) || each.ofFile(stem)),
    );
    if (own.length === 0) return undefined;
    return (name) =>
      (!this.list || this.listed(name) !== undefined) && own.some((each) => each.ofCase(name));
  }

  mayBeIn(prefix: string): boolean {
    return this.list?.prefixes.has(prefix.normalize()) ?? true;
  }

  listed(caseName: string): ListedTest | undefined {
    return this.list?.byName.get(caseName.normalize());
  }
}

/** `ofFile` says by its stem whether a file could have a case that matches, and so saves reading the others. */
function testsOf({ pattern, file, folder }: Selector): { ofFile: NameTest; ofCase: NameTest } {
  if (file) return { ofFile: (stem) => stem === file, ofCase: anyName };
  if (folder) return { ofFile: (stem) => stem.startsWith(`${folder}/`), ofCase: anyName };
  if (!pattern) return { ofFile: anyName, ofCase: anyName };
  // The end of the pattern may be a section's key and a variant, which no file's name has.
  const cuts = [...pattern.matchAll(/\//g)].slice(-2).map(({ index }) => pattern.slice(0, index));
  const ofFiles = [
    matcher(pattern.replace(/\/(\d+|none)$/, "")),
    ...cuts.filter(Boolean).map((cut) => matcher(cut, true)),
  ];
  return { ofFile: (stem) => ofFiles.some((test) => test(stem)), ofCase: matcher(pattern) };
}

/** Names compare in one Unicode form, because a file system and an editor may differ in theirs. */
interface NameList {
  byName: Map<string, ListedTest>;
  prefixes: Set<string>;
}

const nameListOf = weaklyMemoised((tests: ListedTest[]): NameList => {
  const list: NameList = { byName: new Map(), prefixes: new Set() };
  for (const test of tests) {
    const name = caseOf(test.name).normalize();
    if (!list.byName.has(name)) list.byName.set(name, test);
    for (let prefix = name; prefix !== ""; prefix = folderOf(prefix)) list.prefixes.add(prefix);
  }
  return list;
});
