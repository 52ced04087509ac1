// What a Dart test's markers expect of each compiler.

import { type Intent, usualExpectation } from "../../../shared/outcomes/actual.ts";
import type { Outcome } from "../../../shared/outcomes/outcome.ts";
import type { DartConfiguration } from "../configurations/configuration.ts";

/** The grammar's own parser sees only syntax, and only the analyzer warns. */
export function expectationOf(
  intents: readonly Intent[],
  { compiler, runtime }: Pick<DartConfiguration, "compiler" | "runtime">,
): Outcome {
  if (compiler === "spec_parser") return intents.includes("syntaxError") ? "SyntaxError" : "Pass";
  const usual = usualExpectation(intents, runtime !== "none");
  const warns = compiler === "dart2analyzer" && intents.includes("staticWarning");
  return usual === "Pass" && warns ? "StaticWarning" : usual;
}
