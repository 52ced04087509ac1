// The part of planning that reads a run's files. On a served farm it is on another thread, so all
// that it takes and gives is plain data.

import { loadProject } from "../../../runtime/registry.ts";
import { CaseCollector } from "../../../runtime/suites/selection/collector.ts";
import type { Group, Listings } from "../../../runtime/suites/selection/group.ts";
import { earlyScopesOf, type Scope, scopesOf } from "../../../runtime/suites/selection/scope.ts";
import { selectCases } from "../../../runtime/suites/selection/select.ts";
import type { Imports } from "../../../runtime/toolchain/runner.ts";
import type { Suite } from "../../../runtime/toolchain/suite.ts";
import { chargingPatterns, type PatternBudget } from "../../../shared/async/time-bound.ts";
import { suiteOf } from "../../../shared/cases/test-case.ts";
import type { VmRef } from "../../../shared/jobs/job.ts";
import { isBuildCheck } from "../../../shared/runs/broken-build.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { nowReading } from "../../../shared/threads/whereabouts.ts";
import type { Source } from "../../sources/source.ts";
import { type Outline, outlineOf, type PackedGroup, packGroup } from "./outline.ts";

/** Many tests that reach the same many libraries would otherwise each bring the whole list. */
const mostImports = 200;

export class ProjectReader {
  private readonly survey: CaseCollector;

  constructor(
    private readonly submission: Submission,
    private readonly source: Source,
  ) {
    const project = loadProject(source.tree, submission.host);
    // The cases decide what is built and listed, so a check of the build plans them all.
    const selection = isBuildCheck(submission) ? { ...submission, tests: [] } : submission;
    const scopes = (submission.prepare ? earlyScopesOf : scopesOf)(project, selection);
    this.survey = new CaseCollector(project, selection, scopes);
  }

  /** A run's calls may go to several threads, so its budget comes with each. */
  chargePatternsTo(patterns: PatternBudget): void {
    this.survey.patterns = patterns;
  }

  outline(): Promise<Outline> {
    return outlineOf(this.submission, this.source, this.survey);
  }

  async cases(name: string, listed?: Listings): Promise<PackedGroup> {
    return packGroup(...(await this.survey.walk(this.scopeOf(name), listed)));
  }

  /** Returns a configuration's group, given what its list commands printed. */
  async group(name: string, listed: Listings): Promise<Group> {
    const [group] = await this.survey.walk(this.scopeOf(name), listed);
    return group;
  }

  /** Throws with the reason if nothing is selected, given what the list commands printed. */
  async requireCases(listed: Submission["listed"]): Promise<void> {
    await selectCases(new CaseCollector(this.survey.project, { ...this.submission, listed }));
  }

  /** Picks the lines that name cases from the output of a list command. */
  readList(name: string, listName: string, output: string): string[] {
    const { suites, toolchain } = this.scopeOf(name);
    const suite = suites.find((each) => each.name === suiteOf(listName)) as Suite;
    const { list } = toolchain.formatOf(suite);
    return chargingPatterns(this.survey.patterns, () => list?.read(output) ?? []);
  }

  /** Finds the VM among a build's products. Throws if the configuration cannot run with that VM. */
  builtVm(name: string, products: string): VmRef | undefined {
    const { toolchain } = this.scopeOf(name);
    const vm = toolchain.buildFor()?.vmIn?.(this.source.treeOf(products));
    toolchain.buildFor(vm);
    return vm;
  }

  imports(paths: string[]): [string, Imports][] {
    const { importsOf } = this.survey.project;
    if (!importsOf) return [];
    return paths.map((path) => {
      nowReading(path);
      const imports = importsOf(path);
      // A test that may read anything is cached by all that it did read, and needs no list.
      const open = imports.open || imports.files.size > mostImports;
      return [path, open ? { ...imports, open, files: new Set([path]) } : imports];
    });
  }

  private scopeOf(name: string): Scope {
    return this.survey.scopes.find(({ configuration }) => configuration.name === name) as Scope;
  }
}

/** Calls a method of a run's reader, on whichever thread that is. */
export type Ask = <Method extends keyof ProjectReader>(
  method: Method,
  ...parameters: Parameters<ProjectReader[Method]>
) => Promise<Awaited<ReturnType<ProjectReader[Method]>>>;

export type Call = [method: keyof ProjectReader, ...parameters: unknown[]];

/** `Ask` gives the result its type. */
export async function answer(reader: ProjectReader, [method, ...parameters]: Call): Promise<never> {
  return Reflect.apply(reader[method], reader, parameters) as never;
}

/** A call, with all that a thread needs to make the reader again. */
export interface ReaderCall {
  blobsFolder: string;
  /** The submission as JSON, which is quick to copy and serves as a key. */
  submission: string;
  call: Call;
  patterns: PatternBudget;
}

export interface ReaderReply extends Pick<ReaderCall, "patterns"> {
  answer: never;
}
