// Dart's answers, for one configuration.

import type { Configuration } from "../../core/configuration.ts";
import type { Step, VmRef } from "../../core/job.ts";
import type { Intent } from "../../core/judge.ts";
import type { Outcome, StatusWord } from "../../core/outcome.ts";
import type { Read } from "../../core/reads.ts";
import type { ExpectedError } from "../../core/static-error.ts";
import type { TestCase } from "../../core/test-case.ts";
import type { Timeout } from "../../core/timeout.ts";
import type {
  CaseLister,
  DiagnosticFormat,
  FoundVm,
  Inputs,
  StepContext,
  Toolchain,
} from "../../core/toolchain.ts";
import type { SuitePlan } from "../../core/variant.ts";
import { usesBareFrontEnd } from "./chains.ts";
import { requireRunnable, requireTools } from "./compilers.ts";
import { dartDialect } from "./dialect.ts";
import { expectationOf } from "./expectation.ts";
import { findDartVm } from "./find-vm.ts";
import { variantsByVmOptions } from "./markers.ts";
import { type DartProject, type DartSetUp, toolSources } from "./project.ts";
import { hasFeature } from "./requirements.ts";
import { buildFolders } from "./sdk-build.ts";
import { dartSteps } from "./steps.ts";
import { timeoutOf } from "./timeout.ts";
import { unitTestLister } from "./unit-tests.ts";
import { warmCases, withoutOtherTests } from "./warm.ts";

const errorSources: Record<string, string> = {
  fasta: "cfe",
  dart2analyzer: "analyzer",
  spec_parser: "spec",
  dart2js: "web",
  ddc: "web",
  dart2wasm: "web",
};

const takeVmOptions = ["dartk", "dartkp", "app_jitk", "dart2bytecode", "modaot"];

export class DartToolchain implements Toolchain {
  readonly definition: DartSetUp;
  readonly dialect = dartDialect;
  private readonly plan: SuitePlan;
  readonly errorSource?: string;
  readonly lister?: CaseLister;
  readonly usualVm: VmRef;
  readonly exitCodes = {};
  readonly isWarmWhenRecorded: boolean;
  readonly isCacheable = true;

  constructor(
    private readonly project: DartProject,
    private readonly configuration: Configuration,
  ) {
    const { compiler } = configuration;
    this.definition = project.setUpFor(configuration);
    this.plan = {
      variantsOf: takeVmOptions.includes(compiler) ? variantsByVmOptions : () => [{ markers: [] }],
    };
    this.errorSource = errorSources[compiler];
    this.lister = compiler === "dartk" ? unitTestLister(configuration) : undefined;
    this.usualVm = {
      home: buildFolders(configuration)[0],
      path: "dart",
      platform: "vm_platform.dill",
    };
    this.isWarmWhenRecorded = compiler !== "dartk" && compiler !== "fasta";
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

  findVm(root: string, given?: string): FoundVm {
    return findDartVm(root, this.configuration, given);
  }

  planFor(): SuitePlan {
    return this.plan;
  }

  declaredInputs(): string[] {
    return [];
  }

  impliedInputs(root: string): Inputs {
    const { paths, grafts } = this.project.surroundings(root);
    const tools = this.configuration.compiler === "dartk" ? [] : Object.values(toolSources).flat();
    return { paths: [...paths, ...tools], grafts };
  }

  stepsOf(testCase: TestCase, context: StepContext): Step[] {
    return dartSteps(this.definition, this.configuration, testCase, context);
  }

  timeoutOf(status: readonly StatusWord[], chosenSeconds?: number): Timeout {
    return timeoutOf(this.configuration, status, chosenSeconds);
  }

  expectationOf(intents: readonly Intent[]): Outcome {
    return expectationOf(intents, this.configuration);
  }

  diagnosticFormat(vm: VmRef): DiagnosticFormat {
    const { compiler } = this.configuration;
    if (compiler === "dart2analyzer") return { kind: "analyzer" };
    const isBare = compiler === "fasta" && usesBareFrontEnd(this.definition, vm);
    return { kind: isBare ? "bare_vm" : "front_end" };
  }

  warmCases(cases: TestCase[], slots: number, vm: VmRef): Set<TestCase> {
    const { configuration, project } = this;
    return warmCases({ configuration, vm, imports: project.imports }, cases, slots);
  }

  readsWhenWarm({ path }: TestCase, seen: Read[]): Read[] {
    const hostsTests = this.configuration.compiler === "dartk";
    return hostsTests ? withoutOtherTests(seen, this.project.imports.of(path)) : seen;
  }
}
