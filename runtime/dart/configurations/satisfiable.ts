// Decides whether any configuration at all, declared or made from words, meets a condition.

import { type Condition, comparisonsIn } from "../../suites/status/condition.ts";
import type { DartConfiguration } from "./configuration.ts";
import { dartConfiguration } from "./from-name.ts";
import { type Dimension, dimensionOf, toolPairs, variableIn } from "./status-variables.ts";

const base = dartConfiguration("vm", {}, { system: "linux", machine: "x64" });

/** Past this many tries the condition gets the benefit of the doubt. Real ones need under 5,000. */
const maxTries = 200_000;

export function isSatisfiable(condition: Condition, toolchains: string[]): boolean {
  const comparisons = comparisonsIn(condition);
  const tags: Dimension = ["", ...comparisons.map(({ value }) => value)].map((builderTag) => ({
    builderTag,
  }));
  const tools = [...toolPairs, ...toolchains.map((compiler) => ({ compiler, runtime: "vm" }))];
  const dimensionFor = (variable: string): Dimension | undefined => {
    const dimension = variable === "builder_tag" ? tags : dimensionOf(variable);
    return dimension === toolPairs ? tools : dimension;
  };
  const open = [
    ...new Set(comparisons.flatMap(({ variable }) => [dimensionFor(variable) ?? [{}]])),
  ];
  let tries = 0;

  const search = (configuration: DartConfiguration, chosen: number): boolean => {
    const truth = truthSoFar(condition, (variable) =>
      open.indexOf(dimensionFor(variable) ?? []) < chosen
        ? variableIn(configuration, variable)
        : undefined,
    );
    if (truth !== undefined) return truth;
    if (++tries > maxTries) return true;
    return (open[chosen] ?? []).some((part) => {
      const switches = [...configuration.switches, ...(part.switches ?? [])];
      return search({ ...configuration, ...part, switches }, chosen + 1);
    });
  };
  return search(base, 0);
}

/** Undefined while it depends on a variable that has no value yet. */
function truthSoFar(
  condition: Condition,
  valueFor: (variable: string) => string | undefined,
): boolean | undefined {
  if (condition.kind === "comparison") {
    const value = valueFor(condition.variable);
    return value === undefined ? undefined : (value === condition.value) === condition.equal;
  }
  const decisive = condition.kind === "or";
  const truths = condition.operands.map((operand) => truthSoFar(operand, valueFor));
  if (truths.includes(decisive)) return decisive;
  return truths.includes(undefined) ? undefined : !decisive;
}
