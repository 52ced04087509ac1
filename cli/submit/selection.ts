// Turns the flags of `farm submit` into a selection of cases.

import { relative, resolve } from "node:path";
import { builderTargets } from "../../runtime/dart/submit-flags.ts";
import { readFile } from "../../runtime/files/disk-tree.ts";
import type { Project } from "../../runtime/project/project.ts";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import { parseTestList } from "../../runtime/suites/selection/test-list.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import { decodeText, maxTextBytes } from "../../shared/files/text.ts";
import type { ListedTest, Selection, Target } from "../../shared/runs/run.ts";
import { commandLine } from "../../shared/text/text.ts";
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

export interface ChosenTests extends Selection {
  /** A builder's filesets, and those of --send. */
  files: string[];
}

export function chooseSelection(
  checkout: Checkout,
  written: string[],
  options: SelectionOptions,
): ChosenTests {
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
  if (written.length > 0)
    throw new UsageError(
      "A builder's steps have their own selectors; narrow them with --test-list.",
    );
  const builder = builderTargets(checkout.root, checkout.project, options.builder, options, warn);
  return { ...common, targets: builder.targets, files: [...builder.files, ...files] };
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
      `Name a configuration, as in ${commandLine(["--config", name])}; \`farm configs\` lists them.`,
    );
  }
  if (N === undefined) return config.map((configuration) => ({ configuration, selectors }));
  if (config.length > 1) throw new UsageError("-N compares with one --config, not with several.");
  return [{ configuration: N, statusFrom: config[0], selectors }];
}

function listedTests({ testList, tests = [] }: SelectionOptions): ListedTest[] {
  const named = tests.map((name) => ({ name }));
  if (testList === undefined) return named;
  const file = testList === "-" ? "/dev/stdin" : testList;
  const listed = parseTestList(decodeText(readFile(file, maxTextBytes)), testList);
  if (listed.length === 0) throw new UsageError(`No tests are selected: ${testList} lists none.`);
  return [...listed, ...named];
}
