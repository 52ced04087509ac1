// Reads one entry of `toolchains` in farm.yaml, with the keys that hold for each of its suites.

import picomatch from "picomatch";
import type * as z from "zod";
import { distinct } from "../../shared/collections/groups.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import { isWithin, type SourceTree } from "../../shared/files/source-tree.ts";
import type { Reuse } from "../../shared/jobs/build.ts";
import { diagnosticPattern } from "../../shared/jobs/driver.ts";
import type { Outcome } from "../../shared/outcomes/outcome.ts";
import { isOneOf } from "../../shared/text/text.ts";
import type { DeclaredToolchain } from "../configurations/names.ts";
import { errorSourceOf } from "../dart/tests/dialect.ts";
import { type Document, errorAtKey, type KeyPath } from "../files/document.ts";
import { expandInput } from "../files/globs.ts";
import type { CaseKeys } from "./case-keys.ts";
import type { WrittenSuite } from "./read-suite.ts";
import { caseKeysIn, type Layer, type Recipe, recipeOf, validateRecipe } from "./recipe.ts";
import { skipOutcomes, type toolchainSchema } from "./schema.ts";

/** The strings still hold their {placeholders}. Stored rules hold this as JSON, so the names stay. */
export interface WrittenToolchain {
  kind: string;
  name: string;
  build?: {
    run: string[];
    env?: Record<string, string>;
    inputs: string[];
    outputs: string[];
    reuse?: Reuse;
    timeoutSeconds: number;
  };
  /** The path is empty if the toolchain's steps need no VM. */
  vm: string;
  /** The arguments that make the VM speak the batch protocol. */
  batch?: string[];
  cache: boolean;
  diagnostics?: { source: string; pattern: string };
  exitCodes: Record<number, Outcome>;
  skipCodes: number[];
  timeoutSeconds?: number;
  /** The toolchain's own keys, for a suite that farm.yaml does not name. */
  recipe: Recipe;
  /** The keys for each suite of farm.yaml that the toolchain runs. */
  recipes: Record<string, Recipe>;
}

export function toToolchain(
  key: string,
  written: z.output<typeof toolchainSchema>,
  suites: [string, WrittenSuite][],
  tree: SourceTree,
  document: Document,
): WrittenToolchain {
  const fail = (where: string, message: string): never => {
    throw errorAtKey(document, ["toolchains", key, where], message);
  };
  const { vm = "", build } = written;
  const built = vm.startsWith("{out}/");
  if (vm.includes("{out}") && (!built || resolveWithin("", vm.slice(6)) === undefined))
    fail("vm", "a built VM is written {out}/ and then its path in the build's output.");
  if (built && !build) fail("vm", "{out} needs a build step to fill it.");
  if (build?.outputs.includes("")) fail("build", "an output is a file or folder below the root.");
  const layerOf = (section: Layer["at"][0], name: string, keys: CaseKeys): Layer => {
    const both = "it is the short form of steps, so give only one of them.";
    if (keys.args && keys.steps) throw errorAtKey(document, [section, name, "args"], both);
    return { at: [section, name], keys: caseKeysIn(keys) };
  };
  const ofToolchain = layerOf("toolchains", key, written);
  const recipes = suites.flatMap(([name, suite]) =>
    (suite.toolchains ?? [key]).includes(key)
      ? [[name, recipeOf(tree, suite.path ?? name, ofToolchain, layerOf("suites", name, suite))]]
      : [],
  );
  const codes = Object.entries(written["exit-codes"]);
  const path = resolveWithin("", vm);
  const toolchain: WrittenToolchain = {
    kind: "custom",
    name: key,
    build: build && {
      run: build.run,
      env: build.env,
      inputs: build.inputs,
      outputs: build.outputs,
      // The default is left out, so that the definition is the one that earlier versions stored.
      reuse: build.incremental === "checked" ? undefined : build.incremental,
      timeoutSeconds: build.timeout,
    },
    vm: path && build?.outputs.some((output) => isWithin(path, output)) ? `{out}/${path}` : vm,
    batch: written.batch,
    cache: written.cache,
    diagnostics: written.diagnostics,
    exitCodes: Object.fromEntries(
      codes.flatMap(([code, word]) => (isOneOf(skipOutcomes, word) ? [] : [[code, word]])),
    ),
    skipCodes: codes.flatMap(([code, word]) => (isOneOf(skipOutcomes, word) ? Number(code) : [])),
    timeoutSeconds: written.timeout,
    recipe: recipeOf(tree, "", ofToolchain),
    recipes: Object.fromEntries(recipes),
  };
  for (const recipe of recipesOf(toolchain)) validateRecipe(recipe, toolchain, document);
  const tags = distinct(
    recipesOf(toolchain).map(({ keys }) => keys.lsp && (keys.lsp.source ?? key)),
  );
  if (tags.some(Boolean)) {
    if (tags.length > 1 || written.diagnostics || written.batch)
      fail(
        "lsp",
        "all of a language server's suites need `lsp` with one source, and it has no `diagnostics` or `batch`.",
      );
    toolchain.diagnostics = { source: tags[0] ?? key, pattern: diagnosticPattern };
  }
  return toolchain;
}

/** The recipes that farm.yaml has a use for. */
export function recipesOf({ recipe, recipes }: WrittenToolchain): Recipe[] {
  const named = Object.values(recipes);
  return named.length > 0 ? named : [recipe];
}

/** The entries of every `inputs` that holds for the toolchain, each with its place in farm.yaml. */
export function writtenInputsOf(toolchain: WrittenToolchain): { path: string; key: KeyPath }[] {
  const entries = (paths: string[] = [], key: KeyPath = []) =>
    paths.map((path, at) => ({ path, key: [...key, at] }));
  return [
    ...recipesOf(toolchain).flatMap(({ keys, origins }) => entries(keys.inputs, origins.inputs)),
    ...entries(toolchain.build?.inputs, ["toolchains", toolchain.name, "build", "inputs"]),
  ];
}

export function toDeclared(
  toolchain: WrittenToolchain,
  vms: string[],
  tree: SourceTree,
): DeclaredToolchain {
  const { name, diagnostics, timeoutSeconds } = toolchain;
  const tag = diagnostics?.source;
  return {
    name,
    vms,
    // A glob is not walked until somebody asks.
    get inputs() {
      return distinct(writtenInputsOf(toolchain).map(({ path }) => path)).flatMap((path) =>
        picomatch.scan(path).isGlob ? expandInput(tree, path) : path,
      );
    },
    errorSource: tag === undefined ? tag : errorSourceOf(tag),
    timeoutSeconds,
  };
}
