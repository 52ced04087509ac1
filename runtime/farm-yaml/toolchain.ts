// A toolchain that farm.yaml describes, for one configuration.

import { distinct, memoised, once } from "../../shared/collections/groups.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { afterRevision1 } from "../../shared/jobs/revisions.ts";
import { streams } from "../../shared/outcomes/check.ts";
import { type Document, errorAtKey } from "../files/document.ts";
import { expandInput } from "../files/globs.ts";
import type { TestFormat } from "../toolchain/format.ts";
import {
  type BuildRecipe,
  findProgram,
  type Inputs,
  type Settings,
  type Toolchain,
} from "../toolchain/toolchain.ts";
import type { CaseKeys } from "./case-keys.ts";
import { lspGolden, lspVariants } from "./lsp-cases.ts";
import { fill, fillTarget, fixedPartOf, mayExpandTo, targetValues } from "./placeholders.ts";
import type { SuiteContext, YamlOptions } from "./procedure.ts";
import { recipesOf, type WrittenToolchain, writtenInputsOf } from "./read-toolchain.ts";
import { hasOnlyArgs, mentions, pageIn, templatesIn } from "./recipe.ts";
import { listCommandIn, variantsIn } from "./variants.ts";

const inOutput = "{out}/";

export function yamlToolchain(
  definition: WrittenToolchain,
  configuration: Configuration,
  tree: SourceTree,
  document: Document,
): Toolchain {
  const { name, build, skipCodes } = definition;
  const recipes = recipesOf(definition);
  const settings = settingsOf(definition, configuration);
  const { path } = settings.usualVm;
  const vmPath = path.startsWith(inOutput) ? path.slice(inOutput.length) : undefined;
  const outputs = build?.outputs.map((output) => fillTarget(output, configuration)) ?? [];
  const testsReadOutput =
    !vmPath ||
    outputs.length > 1 ||
    recipes.some(({ keys }) => keys.steps || mentions(templatesIn(keys), "out"));
  const filled = (word: string): string => fill(word, targetValues(configuration));
  const variables = Object.entries(build?.env ?? {}).map(([name, text]) => [name, filled(text)]);
  const buildRecipe: BuildRecipe | undefined = build && {
    steps: [{ argv: build.run.map(filled), environment: Object.fromEntries(variables) }],
    reuse: build.reuse ?? "checked",
    inputs: once(() => build.inputs.flatMap((input) => expandInput(tree, input))),
    outputs,
    timeoutMs: Math.ceil(build.timeoutSeconds * 1000),
    vmPath,
  };
  return {
    definition,
    settings,
    writtenVm: definition.vm,
    formatOf(suite) {
      const recipe =
        (Object.hasOwn(definition.recipes, suite.name) && definition.recipes[suite.name]) ||
        definition.recipe;
      const isSharedFile = memoised((file: string) => tree.kind(file) === "file");
      return formatOf({ configuration, tree, document, recipe, skipCodes, outputs, isSharedFile });
    },
    findVm(search) {
      if (search.given && path === "")
        throw new UsageError(`--vm would do nothing, since the toolchain ${name} has no vm.`);
      const isFound = search.given || (path !== "" && vmPath === undefined);
      return isFound ? findProgram(search, settings, configuration) : undefined;
    },
    // A VM given in place of the built one makes the build needless, unless tests read its output.
    buildFor: (vm) => (!vm || testsReadOutput ? buildRecipe : undefined),
    inputsOf: () => inputsOf(definition, tree, document),
  };
}

function settingsOf(definition: WrittenToolchain, configuration: Configuration): Settings {
  const { vm, build, batch, cache, diagnostics, exitCodes, skipCodes } = definition;
  const recipes = recipesOf(definition);
  const isOldBuild = !build?.outputs.length && !build?.env;
  const isOld = recipes.every(hasOnlyArgs) && skipCodes.length === 0 && isOldBuild;
  const browsers = distinct(recipes.flatMap(({ keys }) => pageIn(keys)?.browser ?? []));
  const isDriven = browsers.length > 0 || recipes.some(({ keys }) => keys.lsp);
  return {
    usualVm: { path: fillTarget(vm, configuration) },
    exitCodes,
    hostPrograms: recipes.some(({ keys }) => keys.steps) ? "any" : "scripts",
    browsers,
    leastRevision: isDriven || !isOld ? afterRevision1 : undefined,
    errorSource: diagnostics?.source,
    isWarmWhenRecorded: isDriven && !batch,
    isUncached: !cache,
  };
}

function formatOf(suite: SuiteContext): TestFormat<YamlOptions> {
  const { keys } = suite.recipe;
  const methods = keys.methods?.format;
  if (hasOnlyArgs(suite.recipe) && suite.skipCodes.length === 0) return { methods };
  if (keys.lsp)
    return {
      keys,
      mayBeGolden: (path) => lspGolden.test(path),
      variantsOf: (test) => lspVariants(suite, test),
    };
  const goldens = goldensIn(keys);
  return {
    methods,
    keys,
    mayBeGolden: (path) => goldens.some((template) => mayExpandTo(template, path)),
    list: listCommandIn(suite),
    variantsOf: (test) => variantsIn(suite, test),
  };
}

function goldensIn({ expect }: CaseKeys): string[] {
  return streams.flatMap((stream) => expect?.[stream]?.file ?? []);
}

function inputsOf(definition: WrittenToolchain, tree: SourceTree, document: Document): Inputs {
  const inputs = writtenInputsOf(definition).map((each) => ({
    ...each,
    found: expandInput(tree, each.path),
  }));
  const missing = inputs.find(({ found }) => found.length === 0);
  // Golden files and the like may lie outside their suite's folder, and outside git.
  const templates = recipesOf(definition).flatMap(({ keys }) => [
    ...goldensIn(keys),
    ...(keys.stdin ?? []),
    ...(keys.prepend ?? []).flatMap(({ file }) => file ?? []),
  ]);
  return {
    declared: distinct(inputs.flatMap(({ found }) => found)),
    missing: missing && errorAtKey(document, missing.key, `there is no ${missing.path}.`),
    implied: templates.flatMap(fixedPartOf),
  };
}
