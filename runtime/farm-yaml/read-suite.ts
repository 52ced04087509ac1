// Reads one entry of `suites` in farm.yaml.

import type * as z from "zod";
import { distinct } from "../../shared/collections/groups.ts";
import type { UsageError } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { suggesting } from "../../shared/text/text.ts";
import { namedOptions } from "../dart/configurations/configuration.ts";
import { withDartMarkers } from "../dart/tests/any-language.ts";
import { dartFileRule, standardStatusFiles } from "../dart/tests/file-names.ts";
import { type Document, errorAtKey } from "../files/document.ts";
import { globTest } from "../files/globs.ts";
import type { Suite } from "../toolchain/suite.ts";
import { lspGolden } from "./lsp-cases.ts";
import { presetOf } from "./presets.ts";
import { caseKeysIn, listsFiles, type Recipe } from "./recipe.ts";
import type { suiteSchema } from "./schema.ts";

export type WrittenSuite = z.output<typeof suiteSchema>;

export function toSuite(
  key: string,
  written: WrittenSuite,
  toolchains: { name: string; recipes: Record<string, Recipe> }[],
  tree: SourceTree,
  document: Document,
): Suite {
  const fault = (where: PropertyKey[], message: string): UsageError =>
    errorAtKey(document, ["suites", key, ...where], message);
  const existing = (kind: "file" | "folder", at: string, ...where: PropertyKey[]): string => {
    if (tree.kind(at) === kind) return at;
    throw fault(where, `there is no ${kind} ${at}.`);
  };
  const declaredNames = toolchains.map(({ name }) => name);
  const known = [...declaredNames, ...namedOptions.compiler];
  const unknown = written.toolchains?.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw fault(["toolchains"], `there is no toolchain "${unknown}"${suggesting(unknown, known)}`);
  const keys = toolchains.flatMap(({ recipes }) =>
    Object.hasOwn(recipes, key) ? (recipes[key]?.keys ?? []) : [],
  );
  const needsNoFolder = keys.length > 0 && keys.every(({ list }) => list && !listsFiles(list));
  if (written.path === undefined && !needsNoFolder)
    throw fault(["path"], "this key is missing, and must be text.");
  const root = written.path ?? key;
  const preset = presetOf(written.preset, tree, root);
  const include = written.include ?? preset.include;
  const included = include ? globTest(include) : dartFileRule(key);
  const excluded = globTest([...written.exclude, ...(preset.exclude ?? [])]);
  const hasLanguageServer = keys.some(({ lsp }) => lsp);
  const { methods, ...others } = caseKeysIn(written);
  const [yamlOnlyKey] = [...Object.keys(others), ...(methods?.file ? ["methods"] : [])];
  return {
    name: key,
    root,
    byDefault: true,
    declared: true,
    extendDialect: written["dart-markers"] ? withDartMarkers : undefined,
    methods: methods?.format,
    toolchains: written.toolchains,
    variants: distinct(keys.flatMap(({ variants = {} }) => Object.keys(variants))),
    listedFolder: keys.some(({ list }) => list) ? "" : undefined,
    hasNoFolder: written.path === undefined,
    isTest: (relative) =>
      included(relative) && !excluded(relative) && !(hasLanguageServer && lspGolden.test(relative)),
    statusFiles() {
      if (written.path !== undefined) existing("folder", root, "path");
      const listed = written.status?.map((status, at) => existing("file", status, "status", at));
      return listed ?? standardStatusFiles(tree, root, key);
    },
    requireUnderstoodBy(compiler) {
      if (yamlOnlyKey === undefined || declaredNames.includes(compiler)) return;
      throw fault(
        [yamlOnlyKey],
        `${compiler} would pass over this key; say which of farm.yaml's own run the suite, with \`toolchains\`.`,
      );
    },
  };
}
