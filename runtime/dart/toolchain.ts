// Dart's answers, for one configuration.

import type { TestCase } from "../../shared/cases/test-case.ts";
import type { Timeout } from "../../shared/cases/timeout.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { browsers, driverRevision } from "../../shared/jobs/driver.ts";
import {
  type MethodFormat,
  releasedSdkRevision,
  type Step,
  type VmRef,
} from "../../shared/jobs/job.ts";
import type { Read } from "../../shared/jobs/reads.ts";
import type { Intent } from "../../shared/outcomes/actual.ts";
import type { Outcome, StatusWord } from "../../shared/outcomes/outcome.ts";
import type { ExpectedError } from "../../shared/outcomes/static-error.ts";
import type { Dialect } from "../toolchain/dialect.ts";
import type {
  BuildRecipe,
  CaseLister,
  DiagnosticFormat,
  FoundVm,
  Inputs,
  OwnBuilds,
  StepContext,
  Toolchain,
  VmSupport,
  WarmSetting,
} from "../toolchain/toolchain.ts";
import type { SuitePlan } from "../toolchain/variant.ts";
import { isIlTest } from "./chains/aot.ts";
import { hasFrontendServer } from "./chains/frontend-server.ts";
import { compilesFirst, jitCompilers } from "./chains/jit.ts";
import { isReleased } from "./chains/parts.ts";
import { webCompilers } from "./chains/web/compilers.ts";
import { ddcLibraries } from "./chains/web/released-ddc.ts";
import { hasBuiltLibraries } from "./chains/web/runtimes.ts";
import { builtVmIn, vmPathIn } from "./checkout/build-folder.ts";
import { buildFolders, sdkRecipe } from "./checkout/build-steps.ts";
import type { DartSetUp } from "./checkout/set-up.ts";
import { requireRunnable, requireTools } from "./compilers.ts";
import { findDartVm } from "./find-vm.ts";
import type { DartProject } from "./project.ts";
import { dartSteps } from "./steps.ts";
import { expectationOf } from "./tests/expectation.ts";
import { serviceVariants, variantsByVmOptions } from "./tests/markers.ts";
import { hasFeature } from "./tests/requirements.ts";
import { packageTestSeconds, timeoutOf } from "./timeout.ts";
import { unitTestLister } from "./unit-tests.ts";
import { canShareVm, warmCases, withoutOtherTests } from "./warm.ts";

const errorSources: Record<string, string> = {
  fasta: "cfe",
  dart2analyzer: "analyzer",
  spec_parser: "spec",
};

const takeVmOptions = [...jitCompilers, "dartkp", "app_jitk", "dart2bytecode", "modaot"];

/** Whether a web compiler is told to look for imports where the farm has not. */
function redirectsImports(options: TestCase["options"], { lists }: Configuration): boolean {
  const flags = JSON.stringify([options, lists]);
  return (
    options.packages !== undefined || /--(packages|multi-root|libraries|summary)|"-[ps]/.test(flags)
  );
}

export class DartToolchain implements Toolchain {
  readonly definition: DartSetUp;
  readonly dialect: Dialect;
  readonly errorSource?: string;
  readonly lister?: CaseLister;
  readonly usualVm: VmRef;
  readonly builtVm?: string;
  readonly build?: BuildRecipe;
  readonly emptyProgram = { text: "main() {}\n", extension: ".dart" };
  readonly exitCodes = {};
  readonly isWarmWhenRecorded: boolean = true;
  readonly isCacheable = true;
  readonly browsers: string[];
  readonly leastRevision?: number;

  constructor(
    private readonly project: DartProject,
    private readonly configuration: Configuration,
  ) {
    const { compiler } = configuration;
    this.definition = project.setUpFor(configuration);
    this.dialect = project.dialect;
    const { traits, build } = this.definition;
    this.errorSource = traits.webJudges.includes(compiler) ? "web" : errorSources[compiler];
    const isJit = jitCompilers.includes(compiler);
    const isInterpreted = compiler === "dart2bytecode" && configuration.runtime === "vm";
    this.lister =
      isJit || isInterpreted ? unitTestLister(this.definition, configuration) : undefined;
    const [buildFolder = ""] = buildFolders(configuration);
    const path = vmPathIn(buildFolder, configuration);
    this.usualVm = { path, buildFolder, platform: "vm_platform.dill" };
    this.builtVm = project.canBuild ? path : undefined;
    this.build = project.canBuild ? sdkRecipe(project.tree, build) : undefined;
    this.browsers = browsers.filter((name) => name === configuration.runtime);
    if (compiler === "dart2analyzer" && !this.definition.tools.analyzer)
      this.leastRevision = releasedSdkRevision;
    else if (this.browsers.length > 0 || compiler === "dart2wasm")
      this.leastRevision = driverRevision;
  }

  /** The web compilers take only the tests that are written for them. The other tools take all. */
  judgesErrors(errors: readonly ExpectedError[]): boolean {
    const { errorSource } = this;
    return errorSource === "web"
      ? errors.some(({ source }) => source === errorSource)
      : errorSource !== undefined;
  }

  hasFeature(feature: string): boolean {
    return hasFeature(this.configuration, feature);
  }

  requireRunnable(vm?: VmRef): void {
    requireRunnable(this.configuration);
    if (vm) requireTools(this.configuration, this.definition, vm);
  }

  supportFor(vm: VmRef): VmSupport | undefined {
    const { configuration } = this;
    return hasBuiltLibraries({ configuration, vm }) ? ddcLibraries(configuration) : undefined;
  }

  /** Reloading adds nothing to a test that never starts. */
  whyAbsent(expectation: Outcome, status: readonly StatusWord[]): string | undefined {
    const reloads = this.configuration.switches.some((name) => name.startsWith("hot-reload"));
    if (!reloads) return undefined;
    const neverStarts =
      [expectation, ...status].includes("CompileTimeError") || expectation === "Fail";
    return neverStarts ? "it has a compile error, and so nothing to reload" : undefined;
  }

  whyRefused(path: string, vm?: VmRef): string | undefined {
    if (this.configuration.compiler !== "dartkp" || !isIlTest(path)) return undefined;
    return this.definition.tools.compareIl && !(vm && isReleased(vm))
      ? undefined
      : "its IL can be compared only with a checkout's build and pkg/vm/tool/compare_il.";
  }

  findVm(root: string, given?: string, takes?: OwnBuilds): FoundVm | undefined {
    const { project, configuration } = this;
    return findDartVm({ project, root, configuration }, given, takes);
  }

  vmIn(products: SourceTree): VmRef | undefined {
    return builtVmIn(products, this.configuration, this.definition.traits);
  }

  planFor(suite: string): SuitePlan {
    const runsTwice = this.definition.traits.runsServiceTwice && /^service(_2)?$/.test(suite);
    const ofFile = runsTwice ? serviceVariants : variantsByVmOptions;
    if (takeVmOptions.includes(this.configuration.compiler)) return { variantsOf: ofFile };
    return {
      variantsOf: (test) =>
        runsTwice
          ? ofFile({ ...test, markers: { ...test.markers, variants: [] } })
          : [{ markers: [] }],
    };
  }

  declaredInputs(): string[] {
    return [];
  }

  impliedInputs(root: string): Inputs {
    const { symbolizer } = this.definition;
    const inputs = this.project.surroundings(root);
    return symbolizer ? { ...inputs, paths: [...inputs.paths, symbolizer] } : inputs;
  }

  stepsOf(testCase: TestCase, context: StepContext): Step[] {
    const { definition, configuration, project } = this;
    const setting = { configuration, vm: context.vm, imports: project.imports };
    const mayShareVm = context.warm && context.mayShareVm && canShareVm(testCase, setting);
    return dartSteps(definition, configuration, testCase, { ...context, mayShareVm });
  }

  timeoutOf(
    status: readonly StatusWord[],
    chosenSeconds?: number,
    methods?: MethodFormat,
  ): Timeout {
    const base = methods === "dart-json" ? packageTestSeconds : this.definition.traits.baseSeconds;
    return timeoutOf(this.configuration, status, chosenSeconds, base);
  }

  expectationOf(intents: readonly Intent[]): Outcome {
    return expectationOf(intents, this.configuration);
  }

  diagnosticFormat(): DiagnosticFormat {
    if (this.errorSource === "web" && !this.definition.traits.countsWebWarnings)
      return { kind: "front_end", errorsOnly: true };
    return { kind: this.configuration.compiler === "dart2analyzer" ? "analyzer" : "front_end" };
  }

  warmCases(cases: TestCase[], setting: WarmSetting): Set<TestCase> {
    const { configuration, project } = this;
    const hostsTests = this.hostsTests(setting.vm);
    return warmCases(cases, { ...setting, configuration, imports: project.imports, hostsTests });
  }

  readsWhenWarm({ path, options }: TestCase, seen: Read[], vm: VmRef): Read[] {
    const { configuration } = this;
    // The resident front end names each test's sources, so the worker has left the others out.
    const hasOthers = this.hostsTests(vm)
      ? !hasFrontendServer(vm, configuration)
      : configuration.compiler in webCompilers && !redirectsImports(options, configuration);
    return hasOthers ? withoutOtherTests(seen, this.project.imports.of(path)) : seen;
  }

  /** Whether its long-lived process is the VM itself, and not a compiler. */
  private hostsTests(vm: VmRef): boolean {
    const { definition, configuration } = this;
    return (
      jitCompilers.includes(configuration.compiler) && !compilesFirst(definition, configuration, vm)
    );
  }
}
