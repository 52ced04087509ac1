// The keys that hold for one suite under one toolchain, and whether they make sense together.

import { distinct } from "../../shared/collections/groups.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { streams } from "../../shared/outcomes/check.ts";
import { suggesting } from "../../shared/text/text.ts";
import { type Document, errorAtKey, type KeyPath } from "../files/document.ts";
import { type CaseKeys, caseKeys, type PageStep } from "./case-keys.ts";
import { presetOf } from "./presets.ts";

/** The keys that one entry of `suites` or `toolchains` has. */
export interface Layer {
  at: [section: "suites" | "toolchains", name: string];
  keys: CaseKeys;
}

export interface Recipe {
  keys: Omit<CaseKeys, "preset">;
  /** Where a key comes from, for its errors. */
  origins: Partial<Record<keyof CaseKeys, KeyPath>>;
}

export function caseKeysIn(written: object): CaseKeys {
  return Object.fromEntries(Object.entries(written).filter(([key]) => key in caseKeys.shape));
}

/** A suite's keys win over its preset's, and those over the toolchain's. `folder` is the suite's. */
export function recipeOf(
  tree: SourceTree,
  folder: string,
  toolchain: Layer,
  suite?: Layer,
): Recipe {
  const written = suite ? [toolchain, suite] : [toolchain];
  const withPreset = written.findLast(({ keys }) => keys.preset);
  const preset = caseKeysIn(presetOf(withPreset?.keys.preset, tree, folder));
  const keys: CaseKeys = {};
  const origins: Recipe["origins"] = {};
  for (const layer of written) {
    for (const given of layer === withPreset ? [preset, layer.keys] : [layer.keys]) {
      if (given.args || given.steps) [keys.args, keys.steps] = [undefined, undefined];
      const { env, expect, lsp } = keys;
      Object.assign(keys, given);
      keys.env &&= { ...env, ...keys.env };
      keys.lsp &&= { ...lsp, ...keys.lsp };
      keys.expect &&= { ...expect, ...keys.expect };
      for (const key of Object.keys(given) as (keyof CaseKeys)[])
        origins[key] = [...layer.at, given === preset ? "preset" : key];
    }
  }
  // What a project adds to a preset often belongs to the toolchain, such as the flag for modules.
  const { rules = [], variants = {} } = { ...toolchain.keys, ...suite?.keys };
  keys.rules &&= [...(preset.rules ?? []), ...rules];
  keys.variants &&= Object.fromEntries(
    Object.keys({ ...preset.variants, ...variants }).map((name) => [
      name,
      { ...preset.variants?.[name], ...variants[name] },
    ]),
  );
  keys.inputs &&= distinct(
    [preset, ...written.map((layer) => layer.keys)].flatMap(({ inputs = [] }) => inputs),
  );
  const given = Object.entries(keys).filter(
    ([key, value]) => key !== "preset" && value !== undefined,
  );
  return {
    keys: Object.fromEntries(given),
    origins: { args: [...toolchain.at, "args"], ...origins },
  };
}

/** Whether any of these keys' values has the placeholder. */
export function mentions(values: unknown, placeholder: string): boolean {
  return new RegExp(`(?<!\\$)\\{(${placeholder})\\}`).test(JSON.stringify(values) ?? "");
}

/** The values that may hold placeholders, by key. Patterns and expected texts have none. */
export function templatesIn(keys: CaseKeys): Partial<Record<keyof CaseKeys, unknown>> {
  const { args, steps, cwd, env, stdin, methods, writable, prepend, variants } = keys;
  const { rules, expect, list } = keys;
  return {
    ...{ args, steps, cwd, env, stdin, methods, writable, prepend, variants },
    rules: rules?.map((rule) => rule.args),
    expect: streams.map((stream) => [expect?.[stream]?.file, expect?.[stream]?.run]),
    list: list?.run,
  };
}

export function validateRecipe(
  { keys, origins }: Recipe,
  { name, vm, build }: { name: string; vm: string; build?: object },
  document: Document,
): void {
  const fail = (key: keyof CaseKeys, message: string): never => {
    throw errorAtKey(document, origins[key] ?? [], message);
  };
  const { args = ["{test}"], steps, list, cwd, stdin, env, variants = {}, rules = [] } = keys;
  const commandKey = steps ? "steps" : "args";
  const missing = "this key is missing; give a VM, or steps.";
  if (!vm && !steps) throw errorAtKey(document, ["toolchains", name, "vm"], missing);
  for (const [key, values] of Object.entries(templatesIn(keys)) as [keyof CaseKeys, unknown][]) {
    if (!build && mentions(values, "out")) fail(key, "{out} needs a build step to fill it.");
    if (!vm && mentions(values, "vm")) fail(key, `{vm} needs a vm in the toolchain ${name}.`);
    if (!list && mentions(values, "case")) fail(key, "{case} needs a list that gives the cases.");
    if (!keys.variants && mentions(values, "variant"))
      fail(
        key,
        "{variant} needs variants in the suite or toolchain; a configuration's variant sets `values`.",
      );
    if (list && !listsFiles(list) && mentions(values, "test|dir|name"))
      fail(key, "its cases have no file, since list.run has no {test}.");
  }
  const ofProcess = (["stdin", "merge-stderr", "prepend"] as const).find((key) => keys[key]);
  if (ofProcess && ofProcess !== "prepend" && pageIn(keys))
    fail(ofProcess, "it means nothing to a browser.");
  if (keys.lsp) {
    const ofCommands = ["steps", "expect", "rules", "variants", "list", "methods"] as const;
    const unused = ofProcess ?? ofCommands.find((key) => keys[key]);
    if (unused) fail(unused, "it means nothing to a language server, which `lsp` makes of the VM.");
    if (!keys.lsp.language) fail("lsp", "it needs a language, such as c.");
    if (mentions(keys.args, "test|name|dir"))
      fail("args", "they start the server, which serves every test.");
    return;
  }
  const told = [steps ?? args, cwd, stdin, env];
  const subject = list ? "case" : "test";
  if (!mentions(told, list ? "case" : "test|name|dir") || (list && !steps && !keys.args))
    fail(commandKey, `no argument has "{${subject}}", so every case would run the same command.`);
  const prepends = keys.prepend || JSON.stringify([variants, rules]).includes('"prepend":');
  if (prepends && !passesTestFile(keys))
    fail(commandKey, 'no argument has "{test}", which is the file that prepend makes.');
  if (keys["merge-stderr"] && [keys.expect, ...rules].some((each) => each?.stderr))
    fail("merge-stderr", "stderr is then empty, so expect nothing of it.");
  const ofOnly = unknownVariantIn(keys.only ?? [], variants);
  if (ofOnly) fail("only", ofOnly);
  const named = rules.flatMap(({ only = [] }) => only).filter((each) => !each.includes("$"));
  const ofRules = unknownVariantIn(named, variants);
  if (ofRules) fail("rules", ofRules);
}

/** Returns the complaint about the first of the names that is no variant, if there is one. */
export function unknownVariantIn(names: string[], variants: object): string | undefined {
  const unknown = names.find((name) => !Object.hasOwn(variants, name));
  if (unknown === undefined) return undefined;
  return `there is no variant "${unknown}"${suggesting(unknown, Object.keys(variants))}`;
}

export function pageIn({ steps }: CaseKeys): PageStep | undefined {
  const last = steps?.at(-1);
  return Array.isArray(last) ? undefined : last;
}

/** Whether a generated file in place of the test's would be used. */
export function passesTestFile({ args = ["{test}"], steps, stdin }: CaseKeys): boolean {
  return mentions(steps ?? args, "test") || stdin?.includes("{test}") === true;
}

/** Whether the list command runs for each test file, and not once for the suite. */
export function listsFiles({ run }: NonNullable<CaseKeys["list"]>): boolean {
  return mentions(run, "test|dir|name");
}

/** Whether the VM's arguments are all there is, as batch mode and older workers require. */
export function hasOnlyArgs({ keys, origins }: Recipe): boolean {
  const { args, inputs: _, methods, ...rest } = keys;
  return (
    Object.keys(rest).length === 0 &&
    !methods?.file &&
    origins.args?.[0] === "toolchains" &&
    origins.args[2] === "args" &&
    passesTestFile(keys) &&
    !mentions(args, "args|vm")
  );
}
