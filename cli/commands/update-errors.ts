import fs from "node:fs";
import { join, relative, resolve } from "node:path";
import picomatch from "picomatch";
import { findConfiguration } from "../../runtime/project/find-configuration.ts";
import { runnerFor } from "../../runtime/registry.ts";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import { type FoundFile, findTestFiles } from "../../runtime/suites/selection/discover.ts";
import { rewriteErrors } from "../../runtime/suites/static-errors/rewrite.ts";
import { readDiagnostics } from "../../runtime/toolchain/runner.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { ExitCode, UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { completedOutcomes } from "../../shared/outcomes/actual.ts";
import { type Diagnostic, isSameFile } from "../../shared/outcomes/static-error.ts";
import { count, someOf } from "../../shared/text/text.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { commaList, type ExecutionOptions, executionOptions } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { applyChange } from "../submit/rewrite-file.ts";
import { runProbe } from "../submit/run-probe.ts";
import { complain, print, warn } from "../terminal/output.ts";

interface Options extends ExecutionOptions {
  config?: string[];
  remove?: string[];
  insert?: boolean;
  context?: boolean;
  dryRun?: boolean;
}

interface Test extends FoundFile {
  /** The test's own file comes first, then those that it imports. */
  files: string[];
}

export function define(command: FarmCommand): void {
  command
    .description("make static error tests expect what their tools really report")
    .argument("<glob...>", "test files, or folders of them")
    .option("-n, --config <names>", "the configurations whose tools to run", commaList)
    .option("--remove <sources>", "only remove these tools' expectations, such as cfe", commaList)
    .conflicts("config", "insert")
    .option("--insert", "only add; leave expectations that no longer match")
    .option("--context", "also expect context messages")
    .option("--dry-run", "show a diff, and write nothing")
    .farmOption()
    .use(executionOptions)
    .example("farm update-errors 'tests/language/mixin/**' -n fasta-linux-release-x64 --dry-run")
    .handler(update);
}

async function update(globs: string[], options: Options, teardown: Teardown): Promise<number> {
  const checkout = openCheckout();
  const { root, project } = checkout;
  if (!options.config && !options.remove)
    throw new UsageError("Name the tools with --config, or give --remove.");
  const tests = testsMatching(checkout, globs);
  const sources = project.errorSources;
  const tags = sources.map(({ tag }) => tag);
  const unknown = options.remove?.find((source) => !tags.includes(source));
  if (unknown)
    throw new UsageError(`"${unknown}" is no source of errors; there are ${tags.join(", ")}.`);
  const originals = new Map<string, Uint8Array>(
    tests.flatMap(({ files }) => files.map((file) => [file, fs.readFileSync(join(root, file))])),
  );
  const unchanged = new Map<string, string>();
  /** The diagnostics by source and then by file. All are gathered before any line moves. */
  const reports = new Map<string, Map<string, Diagnostic[]>>(
    (options.remove ?? []).map((source) => [source, new Map(tests.map(({ path }) => [path, []]))]),
  );
  for (const name of options.config ?? []) {
    const { source, byTest } = await diagnose(checkout, name, tests, options, teardown);
    const byFile = reports.get(source) ?? new Map<string, Diagnostic[]>();
    reports.set(source, byFile);
    for (const test of tests) {
      const found = byTest.get(test.stem) ?? `it does not run in ${name}`;
      const diagnostics = typeof found === "string" ? [] : found;
      const foreign = diagnostics.find(
        ({ file }) => !test.files.some((each) => isSameFile(file, each)),
      );
      const fault = foreign ? `an error is in ${foreign.file}, which it does not import` : found;
      if (typeof fault === "string") unchanged.set(test.path, fault);
      for (const file of unchanged.has(test.path) ? [] : test.files)
        byFile.set(
          file,
          diagnostics.filter((each) => isSameFile(each.file, file)),
        );
    }
  }

  let changed = 0;
  for (const [file, before] of originals) {
    if (tests.some((test) => unchanged.has(test.path) && test.files.includes(file))) continue;
    const common = { file, sources, keepStale: options.insert, contexts: options.context };
    const rewrites = [...reports].flatMap(([source, byFile]) => {
      const diagnostics = byFile.get(file);
      return diagnostics ? { ...common, source, diagnostics } : [];
    });
    try {
      const change = { path: file, before, after: rewriteErrors(before, rewrites) };
      if (Buffer.compare(before, change.after) === 0) continue;
      applyChange(root, change, options.dryRun);
      changed++;
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      unchanged.set(file, error.message.replace(/\.$/, ""));
    }
  }
  for (const [file, reason] of unchanged) complain(`${file} stays as it was: ${reason}.`);
  print(`${options.dryRun ? "Would change" : "Changed"} ${count(changed, "file")}.`);
  return unchanged.size > 0 ? ExitCode.unfinished : ExitCode.green;
}

function testsMatching({ root, project }: Checkout, globs: string[]): Test[] {
  const paths = globs.map((glob) => relative(root, resolve(glob)));
  const matches = picomatch(paths.filter(Boolean), { dot: true });
  const found = project.suites
    .flatMap((suite) => findTestFiles(project, suite).map((file) => ({ ...file, suite })))
    .filter(({ path }) => matches(path) || paths.some((folder) => isWithin(path, folder)));
  if (found.length === 0) throw new UsageError(`No test file matches ${someOf(globs)}.`);
  return found.flatMap(({ suite, ...test }) => {
    const [part] = project.readerFor(suite, project.dialectOf(test.path)).read(test.path).parts;
    const files =
      part?.staticErrors.files.filter((file) => project.tree.kind(file) === "file") ?? [];
    if (part?.key === undefined) return { ...test, files };
    warn([`${test.path} is a multitest, and is left out.`]);
    return [];
  });
}

/** Returns, for each test, what the tool reported or why its report cannot be trusted. */
async function diagnose(
  checkout: Checkout,
  name: string,
  tests: Test[],
  options: Options,
  teardown: Teardown,
): Promise<{ source: string; byTest: Map<string, Diagnostic[] | string> }> {
  const configuration = findConfiguration(checkout.project, name);
  const { definition, settings } = checkout.project.toolchainOf(configuration);
  const source = settings.errorSource;
  if (!source)
    throw new UsageError(
      `${name} reports no static errors; use fasta, dart2analyzer, dart2js or a toolchain with diagnostics.`,
    );
  const byTest = new Map<string, Diagnostic[] | string>();
  if (tests.length === 0) return { source, byTest };
  const selection = {
    targets: [{ configuration: name, selectors: tests.map(({ path }) => `./${path}`) }],
    tests: [],
    timeoutSeconds: options.timeout,
    compileOnly: true,
  };
  const results = await runProbe(checkout, selection, { ...options, warm: true }, teardown);
  const runner = runnerFor(definition, configuration, settings.usualVm);
  for (const { name: stem, outcome, log } of results) {
    const { diagnostics, cut } = readDiagnostics(runner, log);
    const isAnswer =
      outcome === "Pass" || (diagnostics.length > 0 && completedOutcomes.has(outcome));
    if (!isAnswer) byTest.set(stem, `the tool ended with ${outcome}`);
    else byTest.set(stem, cut ? "the tool's output was cut" : diagnostics);
  }
  return { source, byTest };
}
