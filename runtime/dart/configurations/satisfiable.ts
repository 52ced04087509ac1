// Decides whether any configuration at all, declared or made from words, meets a condition.

import { distinct } from "../../../shared/collections/groups.ts";
import type { OwnWords } from "../../configurations/names.ts";
import { type Condition, comparisonsIn, holds } from "../../suites/status/condition.ts";
import type { DartConfiguration } from "./configuration.ts";
import { dartConfiguration } from "./from-name.ts";
import { type Dimension, dimensionOf, toolPairs, variableIn } from "./status-variables.ts";

const base = dartConfiguration("vm", {}, { system: "linux", machine: "x64" });

/** Past this many tries the condition gets the benefit of the doubt. Real ones need under 5,000. */
const maxTries = 200_000;

export function isSatisfiable(condition: Condition, own: OwnWords): boolean {
  const comparisons = comparisonsIn(condition);
  const values = comparisons.map(({ value }) => value);
  const tags: Dimension = ["", ...values].map((builderTag) => ({ builderTag }));
  const variants: Dimension = [undefined, ...own.variants].map((variant) => ({ variant }));
  const tools = [
    ...toolPairs,
    ...own.toolchains.map(({ name }) => ({ compiler: name, runtime: "vm" })),
  ];
  const dimensionFor = (variable: string): Dimension | undefined => {
    if (variable === "variant") return variants;
    const dimension = variable === "builder_tag" ? tags : dimensionOf(variable);
    return dimension === toolPairs ? tools : dimension;
  };
  const dimensions = distinct(comparisons.map(({ variable }) => dimensionFor(variable) ?? [{}]));
  let tries = 0;

  const search = (configuration: DartConfiguration, chosen: number): boolean => {
    const truth = holds(condition, (variable) =>
      dimensions.indexOf(dimensionFor(variable) ?? []) < chosen
        ? variableIn(configuration, variable)
        : undefined,
    );
    if (truth !== undefined) return truth;
    if (++tries > maxTries) return true;
    return (dimensions[chosen] ?? []).some((part) => {
      const switches = [...configuration.switches, ...(part.switches ?? [])];
      return search({ ...configuration, ...part, switches }, chosen + 1);
    });
  };
  return search(base, 0);
}
