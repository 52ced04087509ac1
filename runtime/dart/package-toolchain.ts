// Dart's tools for a package that uses package:test. On the JIT VM its runner judges each file. The
// other compilers run each file as a program, with asserts on.

import { join, posix } from "node:path";
import { distinct } from "../../shared/collections/groups.ts";
import { unlessBadInput } from "../../shared/errors/errors.ts";
import { childPath, isWithin } from "../../shared/files/source-tree.ts";
import { place, type WarmStep } from "../../shared/jobs/job.ts";
import { afterRevision7 } from "../../shared/jobs/revisions.ts";
import { fixedPath } from "../../shared/processes/environment.ts";
import { asArgument } from "../../shared/text/text.ts";
import { DiskTree } from "../files/disk-tree.ts";
import type { TestFormat } from "../toolchain/format.ts";
import { mayShareProcess, type Runner } from "../toolchain/runner.ts";
import type { Toolchain } from "../toolchain/toolchain.ts";
import type { FoundVm } from "../vm/check-vm.ts";
import { compilerFlagsAmong, hasFrontendServer } from "./chains/frontend-server.ts";
import { root, type Tools, toolsFor } from "./chains/layout.ts";
import type { DartSetUp } from "./checkout/set-up.ts";
import { selfTestSuites } from "./checkout/suites.ts";
import { type DartConfiguration, jitCompilers } from "./configurations/configuration.ts";
import { baseVariant } from "./format.ts";
import { packageConfigIn, packageConfigPath, resolvedFolderOf } from "./package/config.ts";
import { discardPrecompiled, kernelFiles, precompile, runnerSource } from "./package/precompile.ts";
import { needsPubGet, requireResolved } from "./package/resolution.ts";
import type { PackageSuite } from "./package/suites.ts";
import type { DartProject } from "./project.ts";
import { dartRunner } from "./runner.ts";
import { environmentOf, reloadFlags } from "./steps.ts";
import { programDialect, runnerDialect } from "./tests/dialect.ts";
import type { DartCase, DartOptions } from "./tests/markers.ts";
import { packageFileSeconds } from "./timeout.ts";
import { dartToolchain } from "./toolchain.ts";

const usesRunner = ({ compiler, runtime }: DartConfiguration): boolean =>
  jitCompilers.includes(compiler) && runtime === "vm";

/** Where the precompiled runner is kept, from the project's root. */
const kernelsOf = ({ name }: DartConfiguration): string =>
  `.dart_tool/farm/${encodeURIComponent(name)}`;

function withAsserts(configuration: DartConfiguration): DartConfiguration {
  return { ...configuration, switches: distinct([...configuration.switches, "enable-asserts"]) };
}

function vmFlagsOf(configuration: DartConfiguration): string[] {
  const { nnbd, lists } = configuration;
  return [
    ...reloadFlags(configuration),
    ...(nnbd === "weak" ? ["--no-sound-null-safety"] : []),
    ...(lists["vm-options"] ?? []),
    ...(lists["enable-experiment"] ?? []).map((each) => `--enable-experiment=${each}`),
  ];
}

export function packageToolchain(
  project: DartProject,
  configuration: DartConfiguration,
  suites: PackageSuite[],
): Toolchain {
  const { tree } = project;
  const usual = dartToolchain(project, withAsserts(configuration));
  const [hasRunner, kernels] = [usesRunner(configuration), kernelsOf(configuration)];
  const resolved = unlessBadInput(() => resolvedFolderOf(tree));
  const definition: DartSetUp = {
    ...usual.definition,
    package: {
      config: posix.join(resolved ?? "", packageConfigPath),
      isPrecompiled: tree.kind(childPath(kernels, kernelFiles.runner)) !== undefined,
      suites: suites.map((suite) => ({ root: suite.root, folder: suite.package.folder })),
    },
  };

  async function prepareCheckout(checkout: string, vm: FoundVm): Promise<void> {
    const folder = join(checkout, kernels);
    if (resolved === undefined) return discardPrecompiled(folder);
    const workspace = join(checkout, resolved);
    if (!packageConfigIn(new DiskTree(workspace)))
      throw needsPubGet(`the workspace in ${workspace} has no ${packageConfigPath}`);
    requireResolved(workspace);
    if (!hasRunner) return;
    if (!vm.home || definition.isForeign || !hasFrontendServer(vm, configuration))
      return discardPrecompiled(folder);
    const { name = "" } = suites[0]?.package ?? {};
    const hasMainLibrary = /^\w+$/.test(name) && tree.kind(`lib/${name}.dart`) === "file";
    await precompile({
      folder,
      sdk: vm.home,
      packageConfig: join(workspace, packageConfigPath),
      flags: compilerFlagsAmong([...vmFlagsOf(configuration), "--enable-asserts"]),
      packages: hasMainLibrary ? ["test", name] : ["test"],
    });
  }

  return {
    ...usual,
    definition,
    settings: {
      ...usual.settings,
      exitCodes: { 254: "CompileTimeError" },
      needsMethods: hasRunner && selfTestSuites(tree).length === 0,
      // The runner's process is where the tests' own code runs.
      isWarmWhenRecorded: !hasRunner,
      leastRevision: hasRunner ? afterRevision7 : usual.settings.leastRevision,
    },
    formatOf(suite, vm) {
      const found = suites.find(({ name }) => name === suite.name);
      if (!found) return usual.formatOf(suite, vm);
      const format: TestFormat<DartOptions> = {
        ...(hasRunner
          ? { dialect: runnerDialect, methods: "dart-json", baseSeconds: packageFileSeconds }
          : { dialect: programDialect }),
        variantsOf(test) {
          const options = found.isSerial
            ? { ...test.file.markers.options, alone: true }
            : undefined;
          return [{ ...baseVariant(test, configuration), options }];
        },
      };
      return format;
    },
    findVm(search) {
      const vm = usual.findVm(search);
      return vm && { ...vm, prepareCheckout: () => prepareCheckout(search.root, vm) };
    },
    inputsOf(checkout) {
      const { implied = [], grafts } = usual.inputsOf(checkout);
      const precompiled = Object.values(kernelFiles).map((name) => childPath(kernels, name));
      return {
        // The `dart` command and package:test look for the graph beside the package config.
        implied: [...implied, ...precompiled, ".dart_tool/package_graph.json"],
        grafts,
        missing: resolvedFolderOf(tree)
          ? undefined
          : needsPubGet(`there is no ${packageConfigPath}`),
      };
    },
  };
}

export function packageRunner({ setUp, configuration, vm, layout }: Tools): Runner<DartOptions> {
  const usual = dartRunner(toolsFor(setUp, withAsserts(configuration), vm));
  if (!setUp.package || !usesRunner(configuration)) return usual;
  const { config, isPrecompiled, suites } = setUp.package;
  const kernels = `${root}/${kernelsOf(configuration)}`;
  const environment = {
    ...environmentOf(setUp, configuration),
    // Tests often start `dart` by its bare name.
    ...(vm.home && { PATH: `${place("vmHome")}/${posix.dirname(vm.path)}:${fixedPath}` }),
  };
  // The tests of `farm doctor` are inside .farm/, and follow the SDK's conventions.
  const isForRunner = ({ path }: DartCase): boolean => !isWithin(path, ".farm");
  // Any test can read files through package:test, so imports do not narrow what a warm one has read.
  return {
    procedureOf(testCase, attempt) {
      if (!isForRunner(testCase)) return usual.procedureOf(testCase, attempt);
      const { path, methods } = testCase;
      const { folder = "" } =
        suites.findLast((suite) => isWithin(path, suite.root)) ?? suites[0] ?? {};
      const argv = [
        ...layout.vmForTests,
        ...vmFlagsOf(configuration),
        `--packages=${root}/${config}`,
        isPrecompiled ? `${kernels}/${kernelFiles.runner}` : `${place("programs")}/${runnerSource}`,
        posix.join(root, folder),
        `${kernels}/${kernelFiles.seed}`,
      ];
      // The empty program is in no suite, and has a whole path.
      const file = methods ? asArgument(posix.relative(`/${folder}`, `/${path}`)) : attempt.file;
      const warm: WarmStep | undefined = attempt.warm
        ? { protocol: "dart_host", argv, request: ["run", file] }
        : undefined;
      return { steps: [{ kind: "custom", argv: [...argv, file], environment, warm }] };
    },
    // `dart test` runs all files in one process too, also those that it runs one at a time.
    warmCases: async (cases) =>
      cases.filter(
        (each) =>
          isForRunner(each) &&
          mayShareProcess({ ...each, options: { ...each.options, alone: false } }, configuration),
      ),
  };
}
