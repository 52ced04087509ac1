// From the flags of `farm submit` to what it selects.

import { relative, resolve } from "node:path";
import { planBuilder } from "../../runtime/dart/checkout/builder.ts";
import { matrixIn } from "../../runtime/dart/checkout/matrix.ts";
import { readFile } from "../../runtime/files/disk-tree.ts";
import { findConfiguration } from "../../runtime/project/find-configuration.ts";
import type { Project } from "../../runtime/project/project.ts";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import { parseTestList } from "../../runtime/suites/selection/test-list.ts";
import { UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { decodeText, maxTextBytes } from "../../shared/files/text.ts";
import type { ListedTest, Selection, Target } from "../../shared/runs/run.ts";
import { selectorFromHere } from "../arguments/checkout.ts";
import { warn } from "../terminal/output.ts";

export interface SelectionOptions {
  config?: string[];
  N?: string;
  builder?: string;
  testList?: string;
  tests?: string[];
  timeout?: number;
  repeat?: number;
  send?: string[];
  vm?: string;
  build?: boolean;
  clean?: boolean;
}

export interface Chosen extends Selection {
  /** A builder's filesets, and those of --send. */
  files: string[];
}

export function chooseSelection(
  checkout: Checkout,
  written: string[],
  options: SelectionOptions,
): Chosen {
  const common = {
    tests: listedTests(options),
    timeoutSeconds: options.timeout,
    repeat: options.repeat,
  };
  const files = (options.send ?? []).map((path) => pathToSend(checkout, path));
  if (options.builder === undefined) {
    const selectors = written.map((selector) => selectorFromHere(checkout, selector));
    return { ...common, targets: namedTargets(checkout.project, selectors, options), files };
  }
  if (written.length > 0) {
    throw new UsageError(
      "A builder's steps have their own selectors; narrow them with --test-list.",
    );
  }
  const ofBuilder = builderTargets(checkout, options.builder, options);
  return { ...common, targets: ofBuilder.targets, files: [...ofBuilder.files, ...files] };
}

function pathToSend({ root, project }: Checkout, written: string): string {
  const path = resolveWithin("", relative(root, resolve(written)));
  if (path === undefined || !project.tree.kind(path))
    throw new UsageError(`--send takes a file or folder in ${root}, and ${written} is none.`);
  return path;
}

export function namedTargets(
  project: Project,
  selectors: string[],
  { config, N }: SelectionOptions,
): Target[] {
  if (!config) {
    const { configurations, host } = project;
    const likely = project.toolchains.length > 0 ? configurations[0]?.name : undefined;
    const name =
      likely ??
      `${project.toolchains[0]?.name ?? project.vocabulary.defaultCompiler}-${host.system}-release-${host.machine}`;
    throw new UsageError(
      `Name a configuration, as in --config ${name}; \`farm configs\` lists them.`,
    );
  }
  if (N === undefined) return config.map((configuration) => ({ configuration, selectors }));
  if (config.length > 1) throw new UsageError("-N compares with one --config, not with several.");
  return [{ configuration: N, statusFrom: config[0], selectors }];
}

function builderTargets(
  { root, project }: Checkout,
  builder: string,
  options: SelectionOptions,
): Pick<Chosen, "targets" | "files"> {
  const { targets, files, buildSteps, warnings } = planBuilder(
    matrixIn(project.tree, project.host),
    builder,
  );
  const hasVm = ({ configuration }: Target) =>
    unlessBadInput(() =>
      project.toolchainOf(findConfiguration(project, configuration)).findVm({ root }),
    );
  if (options.vm || (!options.build && !options.clean && targets.some(hasVm)))
    warnings.push(
      ...buildSteps.map((step) => `step "${step}" is left out, because there is a VM already.`),
    );
  const isToBePrepared = project.prepare?.creates.some((path) => !project.tree.kind(path));
  // Steps name every suite that the bots have, and a developer's checkout often lacks some.
  const isHere = (selector: string): boolean => {
    const here = isToBePrepared || project.suites.some(({ name }) => isWithin(selector, name));
    if (!here) warnings.push(`${selector} is left out, because this checkout has no such suite.`);
    return here;
  };
  const present = targets.flatMap((target) => {
    const selectors = target.selectors.filter(isHere);
    return selectors.length === 0 && target.selectors.length > 0 ? [] : { ...target, selectors };
  });
  warn([...new Set(warnings)]);
  if (present.length === 0)
    throw new UsageError(`This checkout has none of the suites of ${builder}.`);
  // A fileset takes in every build there is, whereas the one VM under test travels by itself.
  const sources = files.filter((path) => !/^(out|xcodebuild)\//.test(path));
  return { targets: present, files: sources.flatMap((path) => resolveWithin("", path) ?? []) };
}

function listedTests({ testList, tests = [] }: SelectionOptions): ListedTest[] {
  const named = tests.map((name) => ({ name }));
  if (testList === undefined) return named;
  const file = testList === "-" ? "/dev/stdin" : testList;
  const listed = parseTestList(decodeText(readFile(file, maxTextBytes)), testList);
  if (listed.length === 0) throw new UsageError(`No tests are selected: ${testList} lists none.`);
  return [...listed, ...named];
}
