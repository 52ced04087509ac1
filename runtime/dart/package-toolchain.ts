// Dart's answers for a package that uses package:test. On the JIT VM its runner judges each file.
// The other compilers run each file as a program, with asserts on.

import { join, posix } from "node:path";
import type { TestCase } from "../../shared/cases/test-case.ts";
import type { Timeout } from "../../shared/cases/timeout.ts";
import { distinct } from "../../shared/collections/groups.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { childPath, isWithin } from "../../shared/files/source-tree.ts";
import {
  type MethodFormat,
  place,
  releasedSdkRevision,
  type Step,
  type VmRef,
} from "../../shared/jobs/job.ts";
import type { Read } from "../../shared/jobs/reads.ts";
import type { Outcome, StatusWord } from "../../shared/outcomes/outcome.ts";
import { fixedPath } from "../../shared/processes/environment.ts";
import { asArgument } from "../../shared/text/text.ts";
import { DiskTree } from "../files/disk-tree.ts";
import type { Dialect } from "../toolchain/dialect.ts";
import type { FoundVm, Inputs, StepContext, WarmSetting } from "../toolchain/toolchain.ts";
import type { SuitePlan } from "../toolchain/variant.ts";
import { mayShareProcess } from "../toolchain/warm.ts";
import { compilerFlagsAmong, hasFrontendServer } from "./chains/frontend-server.ts";
import { jitCompilers } from "./chains/jit.ts";
import { root, vmForTests } from "./chains/parts.ts";
import { probeSuites } from "./checkout/suites.ts";
import { packageConfigIn, packageConfigPath, resolvedFolderOf } from "./package/config.ts";
import { programDialect, runnerDialect } from "./package/dialect.ts";
import {
  discardPrecompiled,
  precompile,
  runnerKernel,
  runnerSource,
  seedKernel,
} from "./package/precompile.ts";
import { pubGetIsOwed, requireResolved } from "./package/resolution.ts";
import type { PackageSuite } from "./package/suites.ts";
import type { DartProject } from "./project.ts";
import { environmentOf } from "./steps.ts";
import { packageFileSeconds, timeoutOf } from "./timeout.ts";
import { DartToolchain } from "./toolchain.ts";

export class PackageToolchain extends DartToolchain {
  override readonly dialect: Dialect;
  override readonly exitCodes: Record<number, Outcome> = { 254: "CompileTimeError" };
  override readonly isWarmWhenRecorded: boolean;
  declare readonly leastRevision?: number;
  readonly needsMethods: boolean;
  private readonly usesRunner: boolean;
  /** Where the precompiled runner is kept, from the project's root. */
  private readonly kernels: string;
  private readonly vmFlags: string[];

  constructor(
    private readonly home: DartProject,
    private readonly chosen: Configuration,
    private readonly suites: PackageSuite[],
  ) {
    super(home, { ...chosen, switches: distinct([...chosen.switches, "enable-asserts" as const]) });
    const { name, compiler, runtime, lists } = chosen;
    this.usesRunner = jitCompilers.includes(compiler) && runtime === "vm";
    this.dialect = this.usesRunner ? runnerDialect : programDialect;
    this.needsMethods = this.usesRunner && probeSuites(home.tree).length === 0;
    this.kernels = `.dart_tool/farm/${encodeURIComponent(name)}`;
    this.vmFlags = [
      ...(chosen.switches.includes("hot-reload") ? ["--hot-reload-test-mode"] : []),
      ...(chosen.switches.includes("hot-reload-rollback")
        ? ["--hot-reload-rollback-test-mode"]
        : []),
      ...(chosen.nnbd === "weak" ? ["--no-sound-null-safety"] : []),
      ...(lists["vm-options"] ?? []),
      ...(lists["enable-experiment"] ?? []).map((each) => `--enable-experiment=${each}`),
    ];
    // The runner's process is where the tests' own code runs.
    this.isWarmWhenRecorded = !this.usesRunner;
    if (this.usesRunner) this.leastRevision = releasedSdkRevision;
  }

  override planFor(name: string): SuitePlan {
    const suite = this.suites.find((each) => each.name === name);
    if (!suite) return super.planFor(name);
    return {
      methods: this.usesRunner ? "dart-json" : undefined,
      variantsOf: ({ markers }) => [
        { markers: [], options: suite.isSerial ? { ...markers.options, alone: true } : undefined },
      ],
    };
  }

  override declaredInputs(): string[] {
    if (resolvedFolderOf(this.home.tree) === undefined)
      throw pubGetIsOwed(`there is no ${packageConfigPath}`);
    return super.declaredInputs();
  }

  async prepareCheckout(checkout: string, vm: FoundVm): Promise<void> {
    const { tree } = this.home;
    const folder = join(checkout, this.kernels);
    const above = resolvedFolderOf(tree);
    if (above === undefined) return discardPrecompiled(folder);
    const resolved = join(checkout, above);
    if (!packageConfigIn(new DiskTree(resolved)))
      throw pubGetIsOwed(`the workspace in ${resolved} has no ${packageConfigPath}`);
    requireResolved(resolved);
    if (!this.usesRunner) return;
    if (!vm.home || this.definition.isForeign || !hasFrontendServer(vm, this.chosen))
      return discardPrecompiled(folder);
    const { name = "" } = this.suites[0]?.package ?? {};
    const hasMainLibrary = /^\w+$/.test(name) && tree.kind(`lib/${name}.dart`) === "file";
    await precompile({
      folder,
      sdk: vm.home,
      packageConfig: join(resolved, packageConfigPath),
      flags: compilerFlagsAmong([...this.vmFlags, "--enable-asserts"]),
      libraries: ["test", ...(hasMainLibrary ? [name] : [])].map(
        (each) => `package:${each}/${each}.dart`,
      ),
    });
  }

  override impliedInputs(checkout: string): Inputs {
    const inputs = super.impliedInputs(checkout);
    const kernels = [runnerKernel, seedKernel].map((name) => childPath(this.kernels, name));
    // The `dart` command and package:test look for the graph beside the package config.
    return { ...inputs, paths: [...inputs.paths, ...kernels, ".dart_tool/package_graph.json"] };
  }

  override stepsOf(testCase: TestCase, context: StepContext): Step[] {
    if (!this.isForRunner(testCase)) return super.stepsOf(testCase, context);
    const { tree } = this.home;
    const { vm, warm } = context;
    const own = this.suites.findLast(({ root }) => isWithin(testCase.path, root));
    const { folder = "" } = (own ?? this.suites[0])?.package ?? {};
    const compiled = childPath(this.kernels, runnerKernel);
    const runner = [
      ...vmForTests({ vm }),
      ...this.vmFlags,
      `--packages=${root}/${posix.join(resolvedFolderOf(tree) ?? "", packageConfigPath)}`,
      tree.kind(compiled) ? `${root}/${compiled}` : `${place("programs")}/${runnerSource}`,
      posix.join(root, folder),
      `${root}/${this.kernels}/${seedKernel}`,
    ];
    // The empty program is in no suite, and has a whole path.
    const file = testCase.methods
      ? asArgument(posix.relative(`/${folder}`, `/${testCase.path}`))
      : context.file;
    return [
      {
        kind: "custom",
        argv: [...runner, file],
        environment: {
          ...environmentOf(this.definition, this.chosen),
          // Tests often start `dart` by its bare name.
          ...(vm.home && { PATH: `${place("vmHome")}/${posix.dirname(vm.path)}:${fixedPath}` }),
        },
        warm: warm ? { protocol: "dart_host", argv: runner, request: ["run", file] } : undefined,
      },
    ];
  }

  override timeoutOf(
    status: readonly StatusWord[],
    chosenSeconds?: number,
    methods?: MethodFormat,
  ): Timeout {
    return methods
      ? timeoutOf(this.chosen, status, chosenSeconds, packageFileSeconds)
      : super.timeoutOf(status, chosenSeconds);
  }

  /** `dart test` runs all files in one process too, also those that it runs one at a time. */
  override warmCases(cases: TestCase[], setting: WarmSetting): Set<TestCase> {
    if (!this.usesRunner) return super.warmCases(cases, setting);
    return new Set(
      cases.filter(
        (each) =>
          this.isForRunner(each) &&
          mayShareProcess({ ...each, options: { ...each.options, alone: false } }, this.chosen),
      ),
    );
  }

  /** Any test can read files through package:test, so imports do not bound what it depends on. */
  override readsWhenWarm(testCase: TestCase, seen: Read[], vm: VmRef): Read[] {
    return this.usesRunner ? seen : super.readsWhenWarm(testCase, seen, vm);
  }

  /** The tests of `farm doctor` are inside .farm/, and follow the SDK's conventions. */
  private isForRunner({ path }: TestCase): boolean {
    return this.usesRunner && !isWithin(path, ".farm");
  }
}
