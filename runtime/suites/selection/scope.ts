// What a selection asks for in one configuration.

import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import type { Configuration } from "../../../shared/configuration/configuration.ts";
import { UsageError, unlessBadInput } from "../../../shared/errors/errors.ts";
import type { Selection, Target } from "../../../shared/runs/run.ts";
import { declaredTargets } from "../../configurations/names.ts";
import { findConfiguration } from "../../project/find-configuration.ts";
import type { Project } from "../../project/project.ts";
import type { Suite } from "../../toolchain/suite.ts";
import type { Toolchain } from "../../toolchain/toolchain.ts";
import { NameFilter } from "./name-filter.ts";
import { parseSelector, type Selector } from "./selector.ts";

export interface Scope {
  configuration: Configuration;
  toolchain: Toolchain;
  /** The configuration whose status judges this one, if not its own. */
  statusFrom?: Configuration;
  /** The first of the selection's targets for the configuration. */
  target: Target;
  suites: Suite[];
  selectors: Selector[];
  filter: NameFilter;
  /** The selection is everything there is, so a suite that the project lacks is gone. */
  isEverything: boolean;
}

/** One scope for each configuration. Targets that share one are united. */
export function scopesOf(project: Project, selection: Selection): Scope[] {
  if (project.suites.length === 0)
    throw new UsageError("This project has no suite: add a test folder, or `suites` to farm.yaml.");
  return scopesIn(project, selection);
}

/** Like `scopesOf`, but a missing suite is no fault, since a `prepare` step may bring it. */
export function earlyScopesOf(project: Project, selection: Selection): Scope[] {
  const isKnown = (written: string) => unlessBadInput(() => parseSelector(project, written));
  const targets = selection.targets.map((target) => ({
    ...target,
    selectors: target.selectors.filter(isKnown),
  }));
  return scopesIn(project, { ...selection, targets });
}

function scopesIn(project: Project, { targets, tests }: Selection): Scope[] {
  const inList = new NameFilter([], tests);
  const usual = project.suites
    .filter(({ name, byDefault }) => (tests.length > 0 ? inList.mayBeIn(name) : byDefault))
    .map(({ name }) => ({ suite: name }));
  const selectorsOf = ({ selectors }: Target): Selector[] =>
    selectors.length > 0 ? selectors.flatMap((written) => parseSelector(project, written)) : usual;
  const byName = groupBy(declaredTargets(project, targets), (target) => target.configuration);
  return [...byName].map(([name, targetsOfName]) => {
    const target = targetsOfName[0] as Target;
    const configuration = findConfiguration(project, name);
    const selectors = targetsOfName.flatMap(selectorsOf);
    return {
      configuration,
      toolchain: project.toolchainOf(configuration),
      statusFrom: target.statusFrom ? findConfiguration(project, target.statusFrom) : undefined,
      target,
      suites: distinct(selectors.map(({ suite }) => suite)).flatMap((suite) =>
        project.suites.filter((each) => each.name === suite),
      ),
      selectors,
      filter: new NameFilter(selectors, tests),
      isEverything:
        tests.length === 0 &&
        !project.isPartial &&
        targetsOfName.some((each) => each.selectors.length === 0),
    };
  });
}

/** Returns undefined if the configuration runs the suite. */
export function whyNotRun(suite: Suite, { compiler }: Configuration): string | undefined {
  const { name, toolchains } = suite;
  if (!toolchains || toolchains.includes(compiler)) return undefined;
  return `the suite ${name} is run by ${toolchains.join(" and ") || "no toolchain"}, and not by ${compiler}`;
}

/** The suites' folders and status files, and the toolchains' inputs. A missing one is an error, unless `prepare` is still to run. */
export function declaredInputsOf(scopes: Scope[], isUnprepared: boolean): string[] {
  const statusFilesOf = (suite: Suite): string[] =>
    isUnprepared ? (unlessBadInput(() => suite.statusFiles()) ?? []) : suite.statusFiles();
  return scopes.flatMap(({ suites, toolchain }) => {
    const ofSuites = suites.flatMap((suite) => [suite.root, ...statusFilesOf(suite)]);
    const { declared = [], missing } = toolchain.inputsOf();
    if (missing && !isUnprepared) throw missing;
    return [...ofSuites, ...declared];
  });
}
