// The commands for the JIT VM: from source, from a kernel file or a snapshot, and its C++ tests.

import { place, type WarmStep } from "../../../shared/jobs/job.ts";
import {
  type Args,
  type Command,
  experimentsIn,
  ignoreUnknownFlags,
  runCommand,
  runFlags,
} from "./arguments.ts";
import { frontendServer, hasFrontendServer } from "./frontend-server.ts";
import { genKernel, kernelFile } from "./kernel.ts";
import { hasTool, scratch, type Tools, vmAlone } from "./layout.ts";

/** The front end is too slow on a simulator, so another VM compiles for it. */
export function compilesFirst({ setUp: { tools, traits }, configuration, vm }: Tools): boolean {
  const { compiler, architecture, switches } = configuration;
  const isSlow =
    /^sim(arm|arm64c?|riscv32|riscv64)$/.test(architecture) ||
    (traits.compilesKernelForQemu && switches.includes("use-qemu"));
  return compiler === "dartk" && isSlow && !!tools.genKernel && !!vm.platform;
}

export function dartk(args: Args): Command[] {
  const { file, testCase, warm } = args;
  const { unitTest } = testCase.options;
  if (unitTest) return runVmTests(args, unitTest);
  if (testCase.methods === "dart-json") return [packageTest(args)];
  if (compilesFirst(args)) return [genKernel(args, false), runCommand(args, [kernelFile])];
  const { kind, argv } = runCommand(args, [file]);
  return [{ kind, argv, warm: warm ? warmRun(args) : undefined }];
}

/** Without a resident compiler, the shared VM compiles each test too. */
function warmRun(args: Args): WarmStep | undefined {
  const { layout, configuration, vm, file, scriptArguments, asserts, vmOptions, shared } = args;
  const start = [...layout.vmForTests, ...runFlags(args)];
  if (!hasFrontendServer(vm, configuration)) {
    const argv = [...start, ...layout.hostFlags, place("host")];
    return { protocol: "dart_host", argv, request: ["run", file, ...scriptArguments] };
  }
  const compiler = frontendServer(args, [...asserts, ...vmOptions, ...shared]);
  return compiler && { ...compiler, host: args.sharesVm ? [...start, place("host")] : [] };
}

function runVmTests(args: Args, name: string): Command[] {
  const { layout, configuration, vm, nullSafety, vmOptions } = args;
  const program = `${layout.build}/run_vm_tests`;
  // A build without the program lists nothing.
  if (name === "--list")
    return hasTool(vm, "run_vm_tests") ? [{ kind: "unit_test", argv: [program, name] }] : [];
  // Only an x64 build makes a snapshot of the kernel service.
  const isX64 = /^x64c?$/.test(configuration.architecture);
  const service = isX64 ? "kernel-service.dart.snapshot" : "kernel_service.dill";
  const argv = [
    program,
    `--dfe=${layout.build}/gen/${service}`,
    ...experimentsIn(args),
    ...(configuration.nnbd === "strong" ? nullSafety : []),
    ignoreUnknownFlags,
    ...vmOptions.filter((flag) => !flag.startsWith("--hot-reload")),
    name,
  ];
  return [{ kind: "unit_test", argv }];
}

/**
 * Not `dart test`, which would run `pub get` first and rewrite the package config. The last flag keeps
 * the runner from compiling into .dart_tool, and unlike `--compiler source` is known to old versions too.
 */
function packageTest(args: Args): Command {
  const { file, packages, vmOptions } = args;
  const argv = [
    ...vmAlone,
    ...vmOptions,
    ...experimentsIn(args),
    ...packages,
    "package:test/src/executable.dart",
    "--reporter=json",
    "--use-data-isolate-strategy",
    file,
  ];
  return { kind: "unit_test", argv };
}

/** Making the snapshot runs the test once, so both steps are run steps. */
export function appJit(args: Args): Command[] {
  const snapshot = `${scratch}/out.jitsnapshot`;
  const saving = [...args.layout.vmForTests, `--snapshot=${snapshot}`, "--snapshot-kind=app-jit"];
  return [runCommand(args, [args.file], saving), runCommand(args, [snapshot])];
}
