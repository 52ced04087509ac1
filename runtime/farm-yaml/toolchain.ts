// The answers of a toolchain that farm.yaml describes, for one configuration.

import { resolve } from "node:path";
import type { TestCase } from "../../shared/cases/test-case.ts";
import { type Timeout, timeoutWith } from "../../shared/cases/timeout.ts";
import { distinct, memoised, once } from "../../shared/collections/groups.ts";
import { type Configuration, fillTarget } from "../../shared/configuration/configuration.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import { driverRevision } from "../../shared/jobs/driver.ts";
import { place, type ShardJob, type Step, type VmRef } from "../../shared/jobs/job.ts";
import type { Read } from "../../shared/jobs/reads.ts";
import { type Intent, usualExpectation } from "../../shared/outcomes/actual.ts";
import { streams } from "../../shared/outcomes/check.ts";
import type { Outcome, StatusWord } from "../../shared/outcomes/outcome.ts";
import { type Document, errorAtKey, type KeyPath } from "../files/document.ts";
import { expandInput } from "../files/expand-input.ts";
import { plainDialect } from "../suites/test-files/plain-dialect.ts";
import type {
  BuildRecipe,
  DiagnosticFormat,
  FoundVm,
  Inputs,
  StepContext,
  Toolchain,
} from "../toolchain/toolchain.ts";
import type { SuitePlan, TestSource, Variant } from "../toolchain/variant.ts";
import { mayShareProcess } from "../toolchain/warm.ts";
import { checkedVm, isFile } from "../vm/check-vm.ts";
import { fixedPartOf } from "./fixed-part.ts";
import { lspGolden, lspVariants } from "./lsp-cases.ts";
import { commandValues, fill, mayGive, targetValues } from "./placeholders.ts";
import { recipesOf, type WrittenToolchain } from "./read-toolchain.ts";
import { isBare, mentions, pageIn, templatesIn } from "./recipe.ts";
import { listCommandUnder, variantsUnder } from "./variants.ts";

const inOutput = "{out}/";
/** The first whose workers know procedures. */
const procedureRevision = 4;

export class FarmYamlToolchain implements Toolchain {
  readonly dialect = plainDialect;
  readonly errorSource?: string;
  readonly usualVm: VmRef;
  readonly builtVm?: string;
  readonly build?: BuildRecipe;
  readonly exitCodes: Record<number, Outcome>;
  readonly isWarmWhenRecorded: boolean;
  readonly browsers: string[];
  readonly isCacheable: boolean;
  readonly hostPrograms: ShardJob["hostPrograms"];
  readonly leastRevision?: number;
  readonly planFor = memoised((suite: string) => this.makePlan(suite));

  constructor(
    readonly definition: WrittenToolchain,
    private readonly configuration: Configuration,
    private readonly tree: SourceTree,
    private readonly document: Document,
  ) {
    const { build, skipCodes } = definition;
    const recipes = recipesOf(definition);
    const vm = fillTarget(definition.vm, configuration);
    this.errorSource = definition.diagnostics?.source;
    this.usualVm = { path: vm };
    this.builtVm = vm.startsWith(inOutput) ? vm.slice(inOutput.length) : undefined;
    const buildInputs = once(() =>
      (build?.inputs ?? []).flatMap((path) => expandInput(tree, path)),
    );
    this.build = build && {
      steps: [
        { argv: build.run.map((word) => fill(word, targetValues(configuration))), environment: {} },
      ],
      reuse: build.reuse ?? "checked",
      get inputs() {
        return buildInputs();
      },
      outputs: build.outputs.map((path) => fillTarget(path, configuration)),
      timeoutMs: Math.ceil(build.timeoutSeconds * 1000),
      feedsTests:
        !this.builtVm ||
        build.outputs.length > 1 ||
        recipes.some(({ keys }) => keys.steps || mentions(templatesIn(keys), "out")),
    };
    this.exitCodes = definition.exitCodes;
    this.isCacheable = definition.cache;
    this.hostPrograms = recipes.some(({ keys }) => keys.steps) ? "any" : "scripts";
    const isOld = recipes.every(isBare) && skipCodes.length === 0 && !build?.outputs.length;
    this.browsers = distinct(recipes.flatMap(({ keys }) => pageIn(keys)?.browser ?? []));
    const isDriven = this.browsers.length > 0 || recipes.some(({ keys }) => keys.lsp);
    this.leastRevision = isDriven ? driverRevision : isOld ? undefined : procedureRevision;
    this.isWarmWhenRecorded = isDriven && !definition.batch;
  }

  private makePlan(suite: string): SuitePlan {
    const { definition, configuration, tree, document } = this;
    const { recipes, skipCodes } = definition;
    const recipe = (Object.hasOwn(recipes, suite) && recipes[suite]) || definition.recipe;
    const { keys } = recipe;
    const methods = keys.methods?.format;
    if (isBare(recipe) && skipCodes.length === 0)
      return { methods, variantsOf: () => [{ markers: [] }] };
    const isSharedFile = memoised((path: string) => tree.kind(path) === "file");
    const setting = {
      configuration,
      tree,
      document,
      recipe,
      skipCodes,
      outputs: this.build?.outputs ?? [],
      isSharedFile,
    };
    if (keys.lsp)
      return {
        keys,
        mayBeGolden: (path) => lspGolden.test(path),
        variantsOf: (test) => lspVariants(setting, test),
      };
    const variantsOf = (test: TestSource): Variant[] => variantsUnder(setting, test);
    const goldens = streams.flatMap((stream) => keys.expect?.[stream]?.file ?? []);
    const mayBeGolden = (path: string): boolean =>
      goldens.some((template) => mayGive(template, path));
    return { methods, keys, mayBeGolden, list: listCommandUnder(setting), variantsOf };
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
    const needsNone = this.usualVm.path === "";
    if (given && needsNone)
      throw new UsageError(
        `--vm would do nothing, since the toolchain ${this.definition.name} has no vm.`,
      );
    if (!given && (needsNone || this.builtVm !== undefined)) return undefined;
    const file = given ?? findWritten(root, this.usualVm.path, this.configuration);
    return checkedVm(root, file, this.configuration, this.hostPrograms);
  }

  declaredInputs(): string[] {
    const { name, build } = this.definition;
    const existing = (paths: string[], key: KeyPath): string[] =>
      paths.flatMap((path, at) => {
        const found = expandInput(this.tree, path);
        if (found.length > 0) return found;
        throw errorAtKey(this.document, [...key, at], `there is no ${path}.`);
      });
    return distinct([
      ...recipesOf(this.definition).flatMap(({ keys, origins }) =>
        existing(keys.inputs ?? [], origins.inputs ?? []),
      ),
      ...existing(build?.inputs ?? [], ["toolchains", name, "build", "inputs"]),
    ]);
  }

  /** Golden files and the like may lie outside their suite's folder, and outside git. */
  impliedInputs(): Inputs {
    const written = recipesOf(this.definition).flatMap(
      ({ keys: { expect, stdin = [], prepend = [] } }) => [
        ...streams.flatMap((stream) => expect?.[stream]?.file ?? []),
        ...stdin,
        ...prepend.flatMap(({ file }) => file ?? []),
      ],
    );
    return { paths: written.flatMap(fixedPartOf), grafts: new Map() };
  }

  stepsOf({ path, generated, options: { environment } }: TestCase, { warm }: StepContext): Step[] {
    const { recipe, batch = [] } = this.definition;
    const values = commandValues(
      this.configuration,
      { path, isGenerated: generated !== undefined },
      false,
    );
    const request = (recipe.keys.args ?? ["{test}"]).map((word) => fill(word, values));
    const step: Step = { kind: "custom", argv: [place("vm"), ...request], environment };
    if (!warm) return [step];
    const argv = [place("vm"), ...batch.map((word) => fill(word, values))];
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
      (testCase.procedure
        ? testCase.procedure.steps.some(({ request }) => request)
        : this.definition.batch !== undefined) &&
      mayShareProcess(testCase, this.configuration) &&
      Object.keys(testCase.options.environment).length === 0;
    return new Set(cases.filter(isAble));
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
