// Decides whether any configuration at all, declared or made from words, meets a condition.

import type { Configuration } from "../../../shared/configuration/configuration.ts";
import { dartConfiguration } from "../../configurations/from-name.ts";
import { type Condition, comparisonsIn } from "../status/condition.ts";
import { type Dimension, dimensionOf, environmentOf, toolPairs } from "../status/variables.ts";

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

  const search = (configuration: Configuration, chosen: number): boolean => {
    const environment = environmentOf(configuration);
    const truth = truthSoFar(condition, (variable) =>
      open.indexOf(dimensionFor(variable) ?? []) < chosen ? environment(variable) : undefined,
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
