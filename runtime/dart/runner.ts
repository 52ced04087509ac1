// Runs cases on Dart's own tools.

import { readAnalyzer } from "../reports/diagnostics/dart-analyzer.ts";
import type { Imports, Runner } from "../toolchain/runner.ts";
import { hasFrontendServer } from "./chains/frontend-server.ts";
import type { Tools } from "./chains/layout.ts";
import { type DartConfiguration, webCompilers } from "./configurations/configuration.ts";
import { readFrontEnd } from "./front-end-messages.ts";
import { dartSteps, environmentOf } from "./steps.ts";
import type { DartOptions } from "./tests/markers.ts";
import { canShareVm, hostsTests, warmCases, withoutOtherTests } from "./warm.ts";

export function dartRunner(tools: Tools): Runner<DartOptions> {
  const { setUp, configuration, vm } = tools;
  const { compiler } = configuration;
  const environment = environmentOf(setUp, configuration, vm.buildFolder);
  // The resident front end names each test's sources, so the worker leaves the others out itself.
  const readsOtherTests = hostsTests(tools)
    ? !hasFrontendServer(vm, configuration)
    : webCompilers.includes(compiler);
  /** The imports of the warm cases, by path. They are read only if the tools need them. */
  let imports: ReadonlyMap<string, Imports> = new Map();
  return {
    procedureOf(testCase, attempt) {
      const mayShareVm =
        attempt.warm &&
        attempt.mayShareVm &&
        canShareVm(tools, testCase) &&
        imports.get(testCase.path)?.seesProcess === false;
      return { steps: dartSteps(tools, environment, testCase, { ...attempt, mayShareVm }) };
    },
    diagnosticsIn(log) {
      if (compiler === "dart2analyzer") return readAnalyzer(log) ?? [];
      const { webJudges, countsWebWarnings } = setUp.traits;
      const countsWarnings = countsWebWarnings || !webJudges.includes(compiler);
      return readFrontEnd(log).filter(({ isWarning }) => countsWarnings || !isWarning);
    },
    async warmCases(cases, conditions) {
      const warm = await warmCases(tools, cases, conditions);
      if (readsOtherTests || hostsTests(tools))
        imports = await conditions.importsOf(warm.map(({ path }) => path));
      return warm;
    },
    readsWhenWarm({ path, options }, seen) {
      const reached = readsOtherTests && imports.get(path);
      const isKnown = reached && (hostsTests(tools) || !redirectsImports(options, configuration));
      return isKnown ? withoutOtherTests(seen, reached) : seen;
    },
  };
}

/** Whether a web compiler is told to look for imports where the farm has not. */
function redirectsImports(options: DartOptions, { lists }: DartConfiguration): boolean {
  const flags = JSON.stringify([options, lists]);
  return (
    options.packages !== undefined || /--(packages|multi-root|libraries|summary)|"-[ps]/.test(flags)
  );
}
