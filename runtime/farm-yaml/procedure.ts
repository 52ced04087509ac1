// Works out one case's procedure from its suite's keys and what its text says.

import { posix } from "node:path";
import type { TestOptions } from "../../shared/cases/test-case.ts";
import { sum } from "../../shared/collections/groups.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Problem, UsageError } from "../../shared/errors/errors.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import { isWithin, type SourceTree } from "../../shared/files/source-tree.ts";
import { drivenStep } from "../../shared/jobs/driver.ts";
import { type Procedure, place, type Step } from "../../shared/jobs/job.ts";
import { streams } from "../../shared/outcomes/check.ts";
import { requireShortPath } from "../../shared/runs/limits.ts";
import { type Document, errorAtKey } from "../files/document.ts";
import type { Prepared, TestSource } from "../toolchain/format.ts";
import type { CaseKeys, PageStep, Piece } from "./case-keys.ts";
import { type CheckInput, checkOf } from "./check.ts";
import {
  type CaseIdentity,
  commandValues,
  fill,
  inRoot,
  projectValues,
  type Values,
} from "./placeholders.ts";
import { pageIn, passesTestFile, type Recipe } from "./recipe.ts";
import { fillGroups } from "./rules.ts";

export interface SuiteContext {
  configuration: Configuration;
  tree: SourceTree;
  document: Document;
  recipe: Recipe;
  /** What the build leaves in the project's own places. */
  outputs: string[];
  skipCodes: number[];
  /** Whether a file exists. Answers are cached, as thousands of tests name the same few files. */
  isSharedFile(path: string): boolean;
}

export interface CaseInput extends CaseIdentity, CheckInput {
  environment: Record<string, string>;
}

export interface YamlOptions extends TestOptions {
  /** Planning works this out, if the suite's keys make it depend on the project's files. */
  procedure?: Procedure;
}

export class ProcedureMaker {
  /** The faults of this one test. A fault of farm.yaml is thrown instead. */
  readonly problems: Problem[] = [];
  private readonly keys: Recipe["keys"];
  private readonly inProject: Values;
  private readonly values: Values;
  private readonly pieces: Piece[];

  constructor(
    readonly suite: SuiteContext,
    readonly input: CaseInput,
  ) {
    const { configuration, recipe } = suite;
    this.keys = recipe.keys;
    this.inProject = projectValues(configuration, input);
    this.pieces = this.prelude();
    const isGenerated = input.isGenerated || this.pieces.length > 0;
    const isAbsolute = this.keys.cwd !== undefined;
    this.values = commandValues(configuration, { ...input, isGenerated }, isAbsolute);
  }

  forCase(): Procedure {
    const { keys, pieces } = this;
    const { effects, path } = this.input;
    const file = this.firstExisting("stdin", keys.stdin ?? []);
    const inputText = effects.stdin.length > 0 ? `${effects.stdin.join("\n")}\n` : undefined;
    const readsGenerated = file === path && (this.input.isGenerated || pieces.length > 0);
    const stdin =
      inputText !== undefined
        ? place("input")
        : readsGenerated
          ? this.values.test
          : file && inRoot(file);
    if (this.input.isGenerated && !passesTestFile(keys))
      this.problems.push({
        file: path,
        message: "it is a multitest, and no command has {test}, which is the file of one key.",
      });
    const commands = keys.steps?.filter((step) => Array.isArray(step));
    const { steps, writable } = this.forCommands(
      withArguments(commands ?? [["{vm}", ...(keys.args ?? ["{test}"])]]),
    );
    const page = pageIn(keys);
    if (page) steps.push(this.browserStep(page));
    // The earlier commands only prepare the last, which is the test.
    const last = Object.assign(steps.at(-1) as Step, { stdin, mergesStderr: keys["merge-stderr"] });
    return {
      steps,
      writable,
      input: inputText,
      check: checkOf(keys.expect ?? {}, this.suite.skipCodes, this),
      prelude: pieces.length > 0 ? { path, pieces } : undefined,
      reportFile: this.reportFile(last.cwd, writable ?? []),
    };
  }

  /** Makes steps with the suite's folder and environment, and with no check. */
  forCommands(commands: string[][]): Procedure {
    const { keys, values, input } = this;
    const filled = Object.entries(keys.env ?? {}).map(([name, text]) => [name, fill(text, values)]);
    const environment = { ...Object.fromEntries(filled), ...input.environment };
    const writable = keys.writable
      ?.filter((folder) => !folder.startsWith("{scratch}"))
      .map((folder) => this.folder("writable", folder));
    const cwd = keys.cwd === undefined ? undefined : this.workingFolder(keys.cwd, writable ?? []);
    const stepOf = (words: string[]): Step => ({
      kind: "custom",
      argv: this.argvOf(words),
      environment,
      cwd,
    });
    return { steps: commands.map(stepOf), writable };
  }

  private browserStep({ browser, open }: PageStep): Step {
    const files = open
      .map((file) => fill(file, this.values))
      .map((file) => (/^[\0/]/.test(file) ? file : inRoot(posix.normalize(file))));
    const folders = Object.fromEntries(
      (["root", "out", "scratch", "generated"] as const).map((name) => [name, place(name)]),
    );
    return drivenStep(
      { kind: "custom", argv: [browser], environment: {} },
      { driver: "browser", folders, texts: {}, open: files },
    );
  }

  argvOf(words: string[]): string[] {
    const { keys, values, input, suite } = this;
    const added = (): string[] => [
      ...(keys.variants?.[input.variant ?? ""]?.args ?? []).map((word) => fill(word, values)),
      ...input.effects.args.flatMap((match) =>
        match.words.map((word) => fill(word, values, (rest) => fillGroups(rest, match))),
      ),
    ];
    const [program = "", ...rest] = words.flatMap((word) =>
      word === "{args}" ? added() : fill(word, values),
    );
    const path = program.includes("\0") ? undefined : resolveWithin("", program);
    if (path && suite.outputs.some((output) => isWithin(path, output)))
      return [`${place("out")}/${path}`, ...rest];
    // A bare name is for PATH. A project's program gets a whole path, which `cwd` cannot upset.
    const isInProject =
      path && (program.includes("/") || words[0] === "{test}") && suite.tree.kind(path) === "file";
    return [isInProject ? inRoot(path) : program, ...rest];
  }

  private workingFolder(written: string, writable: string[]): string {
    if (/^\{(scratch\}$|out\})/.test(written)) return fill(written, this.values);
    const path = this.folder("cwd", written);
    if (this.suite.tree.kind(path) || writable.includes(path)) return inRoot(path);
    throw this.fault("cwd", `there is no folder ${path}.`);
  }

  private folder(key: "cwd" | "writable", written: string): string {
    const path = this.pathOf(key, written);
    requireShortPath(path, `For ${this.input.path}, the folder ${path}`);
    if (this.suite.tree.kind(path) === "file")
      throw this.fault(key, `${path} is a file, and not a folder.`);
    return path;
  }

  private prelude(): Piece[] {
    const { keys } = this;
    const { effects, variant, path } = this.input;
    const fixed = [...(keys.variants?.[variant ?? ""]?.prepend ?? []), ...(keys.prepend ?? [])];
    const all = [{ pieces: fixed, line: undefined }, ...effects.prepend].flatMap((match) =>
      match.pieces.map(({ text, file }): Piece => {
        const literal = (rest: string): string =>
          match.line === undefined ? rest : fillGroups(rest, match);
        if (file === undefined) return { text: literal(text ?? "") };
        const written = fill(file, this.inProject, literal);
        const found = written.includes("\0") ? undefined : resolveWithin("", written);
        const message = `there is no ${written} in the project to put before it.`;
        if (found === undefined || !this.suite.isSharedFile(found))
          this.problems.push({ file: path, line: match.line, message });
        return { file: found };
      }),
    );
    const files = new Set<string>();
    return all.filter(({ file }) => !file || (!files.has(file) && files.add(file)));
  }

  private reportFile(cwd = place("root"), writable: string[]): string | undefined {
    const written = this.keys.methods?.file;
    if (written === undefined) return undefined;
    const filled = fill(written, this.values);
    const file = posix.normalize(/^[\0/]/.test(filled) ? filled : `${cwd}/${filled}`);
    requireShortPath(file, `For ${this.input.path}, the report ${posix.basename(file)}`);
    if ([place("scratch"), ...writable.map(inRoot)].some((folder) => file.startsWith(`${folder}/`)))
      return file;
    throw this.fault(
      "methods",
      "a report must be in {scratch} or in a writable folder, so that no other case's is read.",
    );
  }

  firstExisting(key: "stdin" | "expect", written: string[]): string | undefined {
    const { input, suite } = this;
    return written
      .map((each) => this.pathOf(key, each))
      .find((path) => (key === "stdin" || path !== input.path) && suite.tree.kind(path) === "file");
  }

  pathOf(key: keyof CaseKeys, written: string): string {
    const filled = fill(written, this.inProject);
    const path = filled.includes("\0") ? undefined : resolveWithin("", filled);
    if (path !== undefined) return path;
    throw this.fault(key, `${written} must be a relative path inside the project.`);
  }

  private fault(key: keyof CaseKeys, message: string): UsageError {
    return errorAtKey(this.suite.document, this.suite.recipe.origins[key] ?? [], message);
  }
}

/** Unless {args} is written, it stands before the test's file, or else at the end. */
function withArguments(commands: string[][]): string[][] {
  if (commands.flat().includes("{args}")) return commands;
  const placeIn = (words: string[]): number =>
    words.findIndex((word, at) => at > 0 && word.includes("{test}"));
  const taker = commands.find((words) => placeIn(words) > 0) ?? commands.at(-1);
  return commands.map((words) =>
    words === taker
      ? words.toSpliced(placeIn(words) > 0 ? placeIn(words) : words.length, 0, "{args}")
      : words,
  );
}

/** What planning keeps of a case whose procedure it has worked out. */
export function preparedWith(
  { file: { markers } }: TestSource,
  procedure: Procedure,
  problems: Problem[],
): Prepared<YamlOptions> {
  const outputs = streams.flatMap((stream) => procedure.check?.[stream] ?? []);
  const data = [procedure.input ?? "", ...outputs.flatMap(({ forms }) => forms)];
  return {
    options: { ...markers.options, procedure },
    problems,
    bytes: sum(data.map(({ length }) => length)),
    hasGoldenFile: outputs.some(({ file }) => file),
  };
}
