// What a checkout has that commands depend on.

import type { BuildStep } from "../../../shared/jobs/build.ts";
import type { RunnerTraits } from "./runner-traits.ts";

/** The tools and files that commands name, each with the places that it has had in a checkout. */
export const toolPlaces = {
  genKernel: ["pkg/vm/tool/gen_kernel"],
  compareIl: ["pkg/vm/tool/compare_il"],
  dart2bytecode: ["pkg/dart2bytecode/bin/dart2bytecode.dart"],
  frontEnd: ["pkg/front_end/tool/compile.dart", "pkg/front_end/tool/_fasta/compile.dart"],
  frontEndBatch: ["pkg/front_end/tool/batch.dart", "pkg/front_end/tool/_fasta/batch.dart"],
  analyzer: ["pkg/analyzer_cli/bin/analyzer.dart"],
  dart2js: ["sdk/bin/dart2js"],
  dart2jsSource: ["pkg/compiler/lib/src/dart2js.dart"],
  ddc: ["pkg/dev_compiler/bin/dartdevc.dart"],
  dart2wasm: ["pkg/dart2wasm/tool/compile_benchmark", "sdk/bin/dart2wasm"],
  controller: ["pkg/test_runner/lib/src/test_controller.js"],
  requireJs: ["third_party/requirejs/require.js"],
  oldPreamble: ["sdk/lib/_internal/js_runtime/lib/preambles/d8.js"],
  sealPreamble: ["sdk/lib/_internal/js_runtime/lib/preambles/seal_native_object.js"],
};

export type Tool = keyof typeof toolPlaces;

/** A Dart toolchain's `definition`: what commands need besides the configuration and VM. */
export interface DartSetUp {
  kind: "dart";
  /** The checkout's package config, if it has one. */
  packageConfig?: string;
  /** The path of each tool that the checkout has. */
  tools: Partial<Record<Tool, string>>;
  /** The checkout's d8, if it has one. */
  d8?: string;
  /** The VM is for another machine. The checkout's scripts cannot start it under QEMU. */
  isForeign: boolean;
  traits: RunnerTraits;
  environment: Record<string, string>;
  /** llvm-symbolizer's path from the root. Only a configuration with a sanitizer has it. */
  symbolizer?: string;
  build: BuildStep[];
  /** Only a project that uses package:test has this part. */
  package?: {
    /** The package config, as a path from the project's root. */
    config: string;
    isPrecompiled: boolean;
    suites: { root: string; folder: string }[];
  };
}
