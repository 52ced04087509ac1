// The answers of a toolchain that farm.yaml describes, for one configuration.

import { resolve } from "node:path";
import { type Configuration, fillTarget } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import { place, type Step, type VmRef } from "../../core/job.ts";
import { type Intent, usualExpectation } from "../../core/judge.ts";
import type { Outcome, StatusWord } from "../../core/outcome.ts";
import type { Read } from "../../core/reads.ts";
import type { SourceTree } from "../../core/source-tree.ts";
import type { TestCase } from "../../core/test-case.ts";
import { type Timeout, timeoutWith } from "../../core/timeout.ts";
import type {
  BuildRecipe,
  DiagnosticFormat,
  FoundVm,
  Inputs,
  StepContext,
  Toolchain,
} from "../../core/toolchain.ts";
import { mayShareProcess } from "../../core/warm.ts";
import { findOnPath } from "../../runtime/host/this-host.ts";
import { checkedVm, isFile } from "../../runtime/vm/check-vm.ts";
import { type Document, errorAtKey } from "../../suites/files/document.ts";
import { plainDialect } from "../../suites/tests/plain-dialect.ts";
import { fillCommand } from "./placeholders.ts";
import type { WrittenToolchain } from "./read.ts";

const inOutput = "{out}/";

export class FarmYamlToolchain implements Toolchain {
  readonly dialect = plainDialect;
  readonly takesVariants = false;
  readonly errorSource?: string;
  readonly usualVm: VmRef;
  readonly builtVm?: string;
  readonly build?: BuildRecipe;
  readonly exitCodes: Record<number, Outcome>;
  readonly isWarmWhenRecorded = false;
  readonly isCacheable: boolean;

  constructor(
    readonly definition: WrittenToolchain,
    private readonly configuration: Configuration,
    private readonly tree: SourceTree,
    private readonly document: Document,
  ) {
    const { build, args } = definition;
    const vm = fillTarget(definition.vm, configuration);
    this.errorSource = definition.diagnostics?.source;
    this.usualVm = { path: vm };
    this.builtVm = vm.startsWith(inOutput) ? vm.slice(inOutput.length) : undefined;
    this.build = build && {
      argv: fillCommand(build.run, configuration),
      inputs: build.inputs,
      timeoutMs: Math.ceil(build.timeoutSeconds * 1000),
      feedsTests: !this.builtVm || args.some((argument) => argument.includes("{out}")),
    };
    this.exitCodes = definition.exitCodes;
    this.isCacheable = definition.cache;
  }

  judgesErrors(): boolean {
    return this.errorSource !== undefined;
  }

  /** No marker of its dialect asks for one. */
  hasFeature(): boolean {
    return false;
  }

  /** Any program will do, and finding it is the check. */
  requireRunnable(): void {}

  findVm(root: string, given?: string): FoundVm | undefined {
    if (!given && this.builtVm !== undefined) return undefined;
    const file = given ?? findWritten(root, this.usualVm.path, this.configuration);
    return checkedVm(root, file, this.configuration);
  }

  declaredInputs(): string[] {
    const { name, inputs, build } = this.definition;
    const existing = (paths: string[], ...key: string[]): string[] =>
      paths.map((path, at) => {
        if (this.tree.kind(path)) return path;
        const hint = path.includes("*") ? "; inputs are files and folders, not globs." : ".";
        throw errorAtKey(
          this.document,
          ["toolchains", name, ...key, at],
          `there is no ${path}${hint}`,
        );
      });
    return [...existing(inputs, "inputs"), ...existing(build?.inputs ?? [], "build", "inputs")];
  }

  impliedInputs(): Inputs {
    return { paths: [], grafts: new Map() };
  }

  stepsOf({ options: { environment } }: TestCase, { file, warm }: StepContext): Step[] {
    const { args, batch = [] } = this.definition;
    const request = fillCommand(args, this.configuration, file);
    const step: Step = { kind: "custom", argv: [place("vm"), ...request], environment };
    if (!warm) return [step];
    const argv = [place("vm"), ...fillCommand(batch, this.configuration)];
    const onlyPasses = Object.keys(this.exitCodes).length > 0;
    return [{ ...step, warm: { protocol: "batch", argv, request, onlyPasses } }];
  }

  timeoutOf(status: readonly StatusWord[], chosenSeconds?: number): Timeout {
    return timeoutWith(() => [], this.configuration, status, chosenSeconds);
  }

  expectationOf(intents: readonly Intent[]): Outcome {
    return usualExpectation(intents, true);
  }

  diagnosticFormat(): DiagnosticFormat {
    return { kind: "pattern", pattern: this.definition.diagnostics?.pattern ?? "(?!)" };
  }

  /** A test's own variables would belong to the process. */
  warmCases(cases: TestCase[]): Set<TestCase> {
    const isAble = (testCase: TestCase): boolean =>
      mayShareProcess(testCase, this.configuration) &&
      Object.keys(testCase.options.environment).length === 0;
    return new Set(this.definition.batch ? cases.filter(isAble) : []);
  }

  /** The process may have kept anything that it read. */
  readsWhenWarm(_: TestCase, seen: Read[]): Read[] {
    return seen;
  }
}

function findWritten(root: string, written: string, { name }: Configuration): string {
  const path = resolve(root, written);
  const isBare = !written.includes("/");
  const found = isFile(path) ? path : isBare ? findOnPath(written) : undefined;
  if (found) return found;
  throw new UsageError(
    `No VM for ${name}: looked for ${path}${isBare ? ` and ${written} on PATH` : ""}; ` +
      "build it, pass --vm PATH, or correct `vm` in farm.yaml.",
  );
}
