// The cases that one test gives under a suite's keys, and the command that lists more.

import { hash } from "node:crypto";
import { mapBounded, timeBound } from "../../shared/async/time-bound.ts";
import { weaklyMemoised } from "../../shared/collections/caches.ts";
import { remembered } from "../../shared/files/source-tree.ts";
import { decodeSource, detectEncoding, maxTextBytes } from "../../shared/files/text.ts";
import { usualExpectation } from "../../shared/outcomes/actual.ts";
import type { ListCommand, TestSource, Variant } from "../toolchain/format.ts";
import type { Rule } from "./case-keys.ts";
import { ProcedureMaker, preparedWith, type SuiteContext, type YamlOptions } from "./procedure.ts";
import { listsFiles, unknownVariantIn } from "./recipe.ts";
import { applyRules, noEffects } from "./rules.ts";

export function variantsIn(suite: SuiteContext, test: TestSource): Variant<YamlOptions>[] {
  const { variants = {}, only, methods } = suite.recipe.keys;
  const { file, part, listed, blesses } = test;
  const { path } = file;
  const { effects, encoding } = readRules(suite, test);
  const known = Object.keys(variants);
  const message = unknownVariantIn(effects.only?.names ?? [], variants);
  const problems = [...effects.problems];
  if (message) problems.push({ file: path, line: effects.only?.line, message });
  // A misspelt variant must show, so it keeps none out.
  const running = message ? known : (effects.only?.names ?? only ?? known);
  const { skip } = effects;
  const whyLeftOut = (name?: string): Variant["leftOut"] => {
    if (name === undefined || running.includes(name))
      return skip && { fate: "skipped", reason: `${path}:${skip.line} says ${skip.reason}` };
    const by = effects.only ? `${path}:${effects.only.line}` : "`only` in farm.yaml";
    return { fate: "absent", reason: `${by} takes only ${running.join(" and ") || "no variant"}` };
  };
  const mayFail =
    test.isStatic || usualExpectation(part.intents, true) !== "Pass" || methods !== undefined;
  const { environment } = file.markers.options;
  const isGenerated = part.generate !== undefined;
  const input = { path, listed, isGenerated, effects, encoding, mayFail, blesses, environment };
  return (known.length > 0 ? known : [undefined]).map((variant) => ({
    name: variant,
    hasOwnStatus: true,
    markers: effects.markers,
    leftOut: whyLeftOut(variant),
    prepare() {
      const maker = new ProcedureMaker(suite, { ...input, variant });
      return preparedWith(test, maker.forCase(), [...problems, ...maker.problems]);
    },
  }));
}

const purposeOf = weaklyMemoised((rules: Rule[]) => hash("sha256", JSON.stringify(rules)));

function readRules({ tree, recipe }: SuiteContext, { file, part }: TestSource) {
  const [{ path, hasText }, { generate }] = [file, part];
  const { rules } = recipe.keys;
  if (!rules?.length || !hasText) return { effects: noEffects, encoding: undefined };
  const of = (bytes: Uint8Array) => ({
    effects: applyRules(rules, decodeSource(bytes), path),
    encoding: detectEncoding(bytes),
  });
  if (generate) return of(Buffer.concat(generate()));
  return remembered(tree, purposeOf(rules), path, () => of(tree.read(path, maxTextBytes)));
}

export function listCommandIn(suite: SuiteContext): ListCommand<YamlOptions> | undefined {
  const { list } = suite.recipe.keys;
  if (!list) return undefined;
  const found = (key: "case" | "group" | "disabled", text: string): RegExpExecArray | null => {
    const source = list[key];
    if (source === undefined) return null;
    const describe = (): string => `In farm.yaml, the ${key} pattern ${source}`;
    return timeBound(describe, () => new RegExp(source).exec(text));
  };
  // With `prepend`, the test's file would be one that only a case has.
  const keys = { ...suite.recipe.keys, prepend: undefined };
  const unprepended = { ...suite, recipe: { ...suite.recipe, keys } };
  return {
    isPerFile: listsFiles(list),
    optionsFor(path) {
      const maker = new ProcedureMaker(unprepended, { path, effects: noEffects, environment: {} });
      return { environment: {}, procedure: maker.forCommands([list.run]) };
    },
    read(output) {
      const lines = mapBounded(output.split(/\r?\n/), (line) => {
        const group = found("group", line);
        return { isGroup: group !== null, match: group ?? found("case", line) };
      });
      // Whatever comes before the first group is a banner.
      let prefix = list.group === undefined ? "" : undefined;
      return lines.flatMap(({ isGroup, match }) => {
        const text = match && (match[1] ?? match[0]);
        if (isGroup) prefix = text ?? "";
        return isGroup || !text || prefix === undefined ? [] : prefix + text;
      });
    },
    describe(listed) {
      let name = listed;
      for (let mark = found("disabled", name); mark?.[0]; mark = found("disabled", name))
        name = name.slice(0, mark.index) + name.slice(mark.index + mark[0].length);
      // Two colons would make it a method's name.
      return { name: name.replaceAll("::", "/"), isDisabled: name !== listed };
    },
  };
}
