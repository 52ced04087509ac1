// Which suites, files and cases a selection asks for in one configuration.

import { caseOf } from "../../../shared/cases/test-case.ts";
import type { Configuration } from "../../../shared/configuration/configuration.ts";
import { UsageError, unlessBadInput } from "../../../shared/errors/errors.ts";
import { folderOf } from "../../../shared/files/source-tree.ts";
import type { ListedTest, Selection, Target } from "../../../shared/runs/run.ts";
import { withDeclaredNames } from "../../configurations/declared-name.ts";
import { findConfiguration } from "../../project/find-configuration.ts";
import type { Project } from "../../project/project.ts";
import type { Suite } from "../../project/suite.ts";
import type { Toolchain } from "../../toolchain/toolchain.ts";
import { parseSelector, type Selector, wholeSuite } from "./selector.ts";

const anyName = (): boolean => true;

export class Scope {
  readonly suites: Suite[];
  readonly wholeSuites: string[];

  constructor(
    readonly configuration: Configuration,
    readonly toolchain: Toolchain,
    readonly statusFrom: Configuration | undefined,
    private readonly selectors: Selector[],
    private readonly list: NameList | undefined,
    /** Set if the selection is everything there is, so that a suite that is not among these is gone. */
    private readonly everySuite: Suite[] | undefined,
  ) {
    this.wholeSuites = list
      ? []
      : selectors.filter(({ whole }) => whole).map(({ suite }) => suite.name);
    this.suites = [...new Set(selectors.map(({ suite }) => suite))];
  }

  /** The test for the cases of this file, or undefined if none of them can be wanted. */
  forFile(suite: Suite, stem: string): ((caseName: string) => boolean) | undefined {
    return this.testFor(suite, stem, false);
  }

  /** The same for the cases that a program lists under this stem. */
  forListed(suite: Suite, stem: string): ((caseName: string) => boolean) | undefined {
    return this.testFor(suite, stem, true);
  }

  private testFor(
    suite: Suite,
    stem: string,
    isListed: boolean,
  ): ((caseName: string) => boolean) | undefined {
    if (this.wholeSuites.includes(suite.name)) return anyName;
    if (this.list && !this.list.mayBeIn(stem)) return undefined;
    const own = this.selectors.filter(
      (each) => each.suite === suite && ((isListed && each.isPattern) || each.mayMatchFile(stem)),
    );
    if (own.length === 0) return undefined;
    return (name) =>
      (!this.list || this.list.get(name) !== undefined) && own.some((each) => each.matches(name));
  }

  /** Undefined if this configuration runs the suite. */
  whyNotRun({ name, toolchains }: Suite): string | undefined {
    const { compiler } = this.configuration;
    if (!toolchains || toolchains.includes(compiler)) return undefined;
    return `the suite ${name} is run by ${toolchains.join(" and ") || "no toolchain"}, and not by ${compiler}`;
  }

  /** Whether a case of this name would be selected. `stems` are those of the files that exist. */
  covers(caseName: string, stems: ReadonlySet<string>): boolean {
    const segments = caseName.split("/");
    const named = ({ name }: Suite): boolean => name === segments[0];
    const suite = this.suites.find(named);
    if (!suite) return this.everySuite !== undefined && !this.everySuite.some(named);
    if (this.toolchain.planFor(suite.name).list)
      return this.forListed(suite, listerOf(caseName, stems) ?? caseName)?.(caseName) ?? false;
    const possible = [0, 1, 2].map((cut) => segments.slice(0, segments.length - cut).join("/"));
    const own = possible.find((stem) => stems.has(stem));
    return (own === undefined ? possible : [own]).some((stem) =>
      this.forFile(suite, stem)?.(caseName),
    );
  }

  mayEnter(folder: string): boolean {
    return this.list?.mayBeIn(folder) ?? true;
  }

  listed(caseName: string): ListedTest | undefined {
    return this.list?.get(caseName);
  }
}

/** The stem of the file, or the suite, that a listed case would come from. Undefined if that is gone. */
export function listerOf(caseName: string, stems: ReadonlySet<string>): string | undefined {
  const stem = folderOf(caseName);
  return stem === "" ? undefined : stems.has(stem) ? stem : listerOf(stem, stems);
}

/** Names compare in one Unicode form, because a file system and an editor may differ in theirs. */
class NameList {
  private readonly byName = new Map<string, ListedTest>();
  private readonly prefixes = new Set<string>();

  constructor(tests: ListedTest[]) {
    for (const test of tests) {
      const name = caseOf(test.name).normalize();
      if (!this.byName.has(name)) this.byName.set(name, test);
      for (let end = name.length; end > 0; end = name.lastIndexOf("/", end - 1)) {
        this.prefixes.add(name.slice(0, end));
      }
    }
  }

  get(name: string): ListedTest | undefined {
    return this.byName.get(name.normalize());
  }

  mayBeIn(prefix: string): boolean {
    return this.prefixes.has(prefix.normalize());
  }
}

/** The same while a `prepare` step is still to bring suites, so that one which is missing is no fault. */
export function earlyScopesOf(project: Project, selection: Selection): Scope[] {
  const isKnown = (written: string) => unlessBadInput(() => parseSelector(project, written));
  const targets = selection.targets.map((target) => ({
    ...target,
    selectors: target.selectors.filter(isKnown),
  }));
  return scopesIn(project, { ...selection, targets });
}

/** One scope for each configuration. Targets that share one are united. */
export function scopesOf(project: Project, selection: Selection): Scope[] {
  if (project.suites.length === 0) {
    throw new UsageError("This project has no suite: add a test folder, or `suites` to farm.yaml.");
  }
  return scopesIn(project, selection);
}

function scopesIn(project: Project, selection: Selection): Scope[] {
  const { targets, tests } = withDeclaredNames(project, selection);
  const list = tests.length > 0 ? new NameList(tests) : undefined;
  const selectorsOf = (target: Target): Selector[] => {
    if (target.selectors.length > 0) {
      return target.selectors.flatMap((written) => parseSelector(project, written));
    }
    const taken = (suite: Suite): boolean => (list ? list.mayBeIn(suite.name) : suite.byDefault);
    return project.suites.filter(taken).map(wholeSuite);
  };
  return [...new Set(targets.map((target) => target.configuration))].map((name) => {
    const own = targets.filter((target) => target.configuration === name);
    const statusFrom = own[0]?.statusFrom;
    const configuration = findConfiguration(project, name);
    return new Scope(
      configuration,
      project.toolchainOf(configuration),
      statusFrom === undefined ? undefined : findConfiguration(project, statusFrom),
      own.flatMap(selectorsOf),
      list,
      !list && !project.isPartial && own.some(({ selectors }) => selectors.length === 0)
        ? project.suites
        : undefined,
    );
  });
}
