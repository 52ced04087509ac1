// The commands for the JIT VM: from source, from a kernel file or a snapshot, and its C++ tests.

import { place, type WarmStep } from "../../../shared/jobs/job.ts";
import type { Tools } from "./arguments.ts";
import {
  buildOf,
  experimentsIn,
  hasTool,
  hostFlags,
  type Link,
  lenient,
  type Parts,
  runFlags,
  scratch,
  vmAlone,
  vmForTests,
} from "./arguments.ts";
import { frontendServer, hasFrontendServer } from "./frontend-server.ts";
import { genKernel, kernelFile } from "./kernel.ts";

/** The front end is too slow on a simulator, so another VM compiles for it. */
export function compilesFirst({ setUp: { tools, traits }, configuration, vm }: Tools): boolean {
  const { compiler, architecture, switches } = configuration;
  const isSlow =
    /^sim(arm|arm64c?|riscv32|riscv64)$/.test(architecture) ||
    (traits.compilesKernelForQemu && switches.includes("use-qemu"));
  return compiler === "dartk" && isSlow && !!tools.genKernel && !!vm.platform;
}

export function dartk(parts: Parts): Link[] {
  const { file, scriptArguments, testCase, warm } = parts;
  const { unitTest } = testCase.options;
  if (unitTest) return runVmTests(parts, unitTest);
  if (testCase.methods === "dart-json") return [packageTest(parts)];
  const start = [...vmForTests(parts), ...runFlags(parts)];
  if (compilesFirst(parts))
    return [
      genKernel(parts, false),
      { kind: "vm", argv: [...start, kernelFile, ...scriptArguments] },
    ];
  const argv = [...start, file, ...scriptArguments];
  return [{ kind: "vm", argv, warm: warm ? warmRun(parts, start) : undefined }];
}

/** Without a resident compiler, the shared VM compiles each test too. */
function warmRun(parts: Parts, start: string[]): WarmStep | undefined {
  const { configuration, vm, file, scriptArguments, asserts, vmOptions, shared, sharesVm } = parts;
  if (!hasFrontendServer(vm, configuration)) {
    const argv = [...start, ...hostFlags(parts), place("host")];
    return { protocol: "dart_host", argv, request: ["run", file, ...scriptArguments] };
  }
  const compiler = frontendServer(parts, [...asserts, ...vmOptions, ...shared]);
  return compiler && { ...compiler, host: sharesVm ? [...start, place("host")] : [] };
}

function runVmTests(parts: Parts, name: string): Link[] {
  const { configuration, vm, nullSafety, vmOptions } = parts;
  const program = `${buildOf(vm)}/run_vm_tests`;
  // A build without the program lists nothing.
  if (name === "--list")
    return hasTool(vm, "run_vm_tests") ? [{ kind: "unit_test", argv: [program, name] }] : [];
  // Only an x64 build makes a snapshot of the kernel service.
  const isX64 = /^x64c?$/.test(configuration.architecture);
  const service = isX64 ? "kernel-service.dart.snapshot" : "kernel_service.dill";
  const argv = [
    program,
    `--dfe=${buildOf(vm)}/gen/${service}`,
    ...experimentsIn(parts),
    ...(configuration.nnbd === "strong" ? nullSafety : []),
    lenient,
    ...vmOptions.filter((flag) => !flag.startsWith("--hot-reload")),
    name,
  ];
  return [{ kind: "unit_test", argv }];
}

/**
 * Not `dart test`, which would run `pub get` first and rewrite the package config. The last flag keeps
 * the runner from compiling into .dart_tool, and unlike `--compiler source` is known to old versions too.
 */
function packageTest(parts: Parts): Link {
  const { file, packages, vmOptions } = parts;
  const argv = [
    ...vmAlone,
    ...vmOptions,
    ...experimentsIn(parts),
    ...packages,
    "package:test/src/executable.dart",
    "--reporter=json",
    "--use-data-isolate-strategy",
    file,
  ];
  return { kind: "unit_test", argv };
}

/** Making the snapshot runs the test once, so both steps are run steps. */
export function appJit(parts: Parts): Link[] {
  const snapshot = `${scratch}/out.jitsnapshot`;
  const run = (flags: string[], script: string): Link => ({
    kind: "vm",
    argv: [...vmForTests(parts), ...flags, ...runFlags(parts), script, ...parts.scriptArguments],
  });
  return [
    run([`--snapshot=${snapshot}`, "--snapshot-kind=app-jit"], parts.file),
    run([], snapshot),
  ];
}
