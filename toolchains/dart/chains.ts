// The chains of commands of Dart's toolchains other than the plain VM, from a built checkout or a
// released SDK. docs/toolchains.md says which have been run for real.

import { posix } from "node:path";
import type { Configuration } from "../../core/configuration.ts";
import { place, type Step, type VmRef, type WarmStep } from "../../core/job.ts";
import type { TestCase } from "../../core/test-case.ts";
import type { DartSetUp } from "./project.ts";

/** The arguments that the chains share, under the names that Dart's runner has for them. */
export interface Parts {
  setUp: DartSetUp;
  configuration: Configuration;
  testCase: TestCase;
  vm: VmRef;
  file: string;
  vmOptions: string[];
  shared: string[];
  /** Only its -D and experiment flags, which every compiler takes. */
  defines: string[];
  packages: string[];
  scriptArguments: string[];
  warm: boolean;
}

export type Link = Omit<Step, "environment">;

const [dart, out, root, scratch] = [place("vm"), place("out"), place("root"), place("scratch")];
const lenient = "--ignore-unrecognized-flags";

export function isReleased({ path }: VmRef): boolean {
  return path.startsWith("bin/");
}

/** Without it a bare VM looks for the `dart` command-line tool, and a full SDK starts slower. */
const vmAlone = [dart, "--disable-dart-dev"];

/**
 * The front end of a long-lived VM spends much of its time in the default 16 MiB of new space. Only
 * the ceiling rises, so a test's own heap starts and grows as ever. A configuration's flags stand alone.
 */
function hostFlags({ configuration }: Parts): string[] {
  return configuration.lists["vm-options"]?.length ? [] : ["--new_gen_semi_max_size=128"];
}

function runFlags({ vmOptions, shared, packages }: Parts): string[] {
  return [...vmOptions, ...shared, lenient, ...packages];
}

function batched(
  kind: Step["kind"],
  tool: string[],
  request: string[],
  { warm }: Parts,
  protocol: WarmStep["protocol"] = "batch",
): Link {
  return {
    kind,
    argv: [...tool, ...request],
    warm: warm ? { protocol, argv: [...tool, "--batch"], request } : undefined,
  };
}

export function dartk(parts: Parts): Link[] {
  const { file, scriptArguments, testCase, warm, vmOptions, defines, packages } = parts;
  if (testCase.unitTest)
    return [
      {
        kind: "unit_test",
        argv: [
          `${out}/run_vm_tests`,
          `--dfe=${out}/gen/kernel-service.dart.snapshot`,
          ...vmOptions,
          testCase.unitTest,
        ],
      },
    ];
  if (testCase.methods === "dart-json") {
    const experiments = defines.filter((flag) => !flag.startsWith("-D"));
    return [
      {
        kind: "unit_test",
        argv: [dart, ...packages, ...experiments, "test", "--reporter=json", file],
      },
    ];
  }
  const start = [...vmAlone, ...runFlags(parts)];
  const request = [file, ...scriptArguments];
  return [
    {
      kind: "vm",
      argv: [...start, ...request],
      warm: warm
        ? {
            protocol: "dart_host",
            argv: [...start, ...hostFlags(parts), place("host")],
            request: ["run", ...request],
          }
        : undefined,
    },
  ];
}

export function dartkp(parts: Parts): Link[] {
  const { vm, file, defines, packages, scriptArguments, configuration } = parts;
  const snapshot = `${scratch}/libout.so`;
  const asserts = configuration.switches.includes("enable-asserts") ? ["--enable-asserts"] : [];
  const run = (runtime: string): Link => ({
    kind: "vm",
    argv: [runtime, ...runFlags(parts), snapshot, ...scriptArguments],
  });
  if (isReleased(vm)) {
    return [
      {
        kind: "snapshot",
        argv: [
          dart,
          "compile",
          "aot-snapshot",
          ...defines,
          ...asserts,
          ...packages,
          "-o",
          snapshot,
          file,
        ],
      },
      run(`${out}/bin/dartaotruntime`),
    ];
  }
  const kernel = `${scratch}/out.dill`;
  const options = [
    ...defines,
    ...asserts,
    ...packages,
    `-Ddart.vm.product=${configuration.mode === "product"}`,
    ...(configuration.lists["gen-kernel-options"] ?? []),
  ];
  return [
    batched(
      "gen_kernel",
      [`${root}/pkg/vm/tool/gen_kernel`],
      ["--aot", `--platform=${out}/${vm.platform}`, "-o", kernel, file, ...options],
      parts,
    ),
    {
      kind: "snapshot",
      argv: [
        `${out}/gen_snapshot`,
        "--snapshot-kind=app-aot-elf",
        `--elf=${snapshot}`,
        ...runFlags(parts),
        kernel,
      ],
    },
    run(`${out}/dartaotruntime`),
  ];
}

/** Making the snapshot runs the test once, so both steps are run steps. */
export function appJit(parts: Parts): Link[] {
  const snapshot = `${scratch}/out.jitsnapshot`;
  const run = (flags: string[], script: string): Link => ({
    kind: "vm",
    argv: [...vmAlone, ...flags, ...runFlags(parts), script, ...parts.scriptArguments],
  });
  return [
    run(["--snapshot-kind=app-jit", `--snapshot=${snapshot}`], parts.file),
    run([], snapshot),
  ];
}

export function analyzer(parts: Parts): Link[] {
  const { setUp, vm, file, shared, defines, packages } = parts;
  if (!setUp.sources.includes("analyzer")) {
    return [
      {
        kind: "analyzer",
        argv: [
          dart,
          "analyze",
          "--format=json",
          ...defines.filter((flag) => !flag.startsWith("-D")),
          ...packages,
          file,
        ],
      },
    ];
  }
  const tool = [
    ...vmAlone,
    `${root}/pkg/analyzer_cli/bin/analyzer.dart`,
    `--dart-sdk=${isReleased(vm) ? out : `${root}/sdk`}`,
  ];
  return [
    batched("analyzer", tool, [...shared, lenient, ...packages, "--format=json", file], parts),
  ];
}

export function usesBareFrontEnd(setUp: DartSetUp, vm: VmRef): boolean {
  return !setUp.sources.includes("front_end") || vm.platform === undefined;
}

export function fasta(parts: Parts): Link[] {
  const { setUp, vm, file, shared, packages, warm } = parts;
  if (usesBareFrontEnd(setUp, vm)) {
    const start = [...vmAlone, ...shared, lenient, ...packages];
    const host = [...start, ...hostFlags(parts), place("host")];
    return [
      {
        kind: "snapshot",
        argv: [...start, place("host"), "check", file],
        warm: warm ? { protocol: "dart_host", argv: host, request: ["check", file] } : undefined,
      },
    ];
  }
  const request = [
    "--verify",
    "--skip-platform-verification",
    "-o",
    `${scratch}/out.dill`,
    "--platform",
    `${out}/${vm.platform}`,
    ...shared,
    ...packages,
    file,
  ];
  return [
    batched(
      "compiler",
      [...vmAlone, `${root}/pkg/front_end/tool/compile.dart`],
      request,
      parts,
      "batch_json",
    ),
  ];
}

export function dart2js(parts: Parts): Link[] {
  const { setUp, configuration, testCase, vm, file, shared, packages } = parts;
  const script = `${scratch}/${posix.basename(testCase.path, ".dart")}.js`;
  const options = [
    ...(configuration.switches.includes("minified") ? ["--minify"] : []),
    ...(configuration.lists["dart2js-options"] ?? []),
    ...testCase.options.dart2jsOptions,
  ];
  const request = [...shared, ...options, "--test-mode", ...packages, file, `--out=${script}`];
  const compile = batched(
    "compiler",
    isReleased(vm) ? [dart, "compile", "js"] : [`${root}/sdk/bin/dart2js`],
    request,
    parts,
  );
  // Compiled code looks for the browser's `self`.
  if (configuration.runtime === "node")
    return [
      compile,
      {
        kind: "js",
        argv: ["node", "-e", "globalThis.self = globalThis; require(process.argv[1]);", script],
      },
    ];
  const preambles = `${isReleased(vm) ? out : `${root}/sdk`}/lib/_internal/js_runtime/lib/preambles`;
  const d8 = setUp.d8 ? `${root}/${setUp.d8}` : "d8";
  return [
    compile,
    { kind: "js", argv: [d8, `${preambles}/seal_native_object.js`, `${preambles}/d8.js`, script] },
  ];
}
