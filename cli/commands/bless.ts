import type { Project } from "../../runtime/project/project.ts";
import { scopesOf } from "../../runtime/suites/selection/scope.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { ExitCode, FarmError } from "../../shared/errors/errors.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import { privateFolders } from "../../shared/files/source-tree.ts";
import { blessingHeading } from "../../shared/outcomes/check.ts";
import type { Result, Selection } from "../../shared/runs/run.ts";
import { count } from "../../shared/text/text.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { commaList, type ExecutionOptions, executionOptions } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { applyChange } from "../submit/rewrite-file.ts";
import { runProbe } from "../submit/run-probe.ts";
import { chooseSelection, type SelectionOptions } from "../submit/selection.ts";
import { complain, plain, print } from "../terminal/output.ts";

interface Options extends ExecutionOptions, SelectionOptions {
  dryRun?: boolean;
}

/** What one case says that a golden file must hold. */
interface GoldenOutput {
  result: Result;
  /** The content in base64, or null if the file is right as it is. */
  content: string | null;
}

export function define(command: FarmCommand): void {
  command
    .description("make golden files hold what their cases really print")
    .argument("[selector...]", "a suite, suite/pattern, or a path (default: the default suites)")
    .option("-n, --config <names>", "the configurations to run; they must agree", commaList)
    .option("--test-list <file>", "only these cases, as for `farm submit`")
    .option("--dry-run", "show a diff, and write nothing")
    .farmOption()
    .use(executionOptions)
    .example("farm bless language/strings -n duk --dry-run")
    .handler(bless);
}

async function bless(selectors: string[], options: Options, teardown: Teardown): Promise<number> {
  const checkout = openCheckout();
  const { root, project } = checkout;
  const { files: _, ...chosen } = chooseSelection(checkout, selectors, options);
  const selection = { ...chosen, blessing: true };
  const results = await runProbe(checkout, selection, options, teardown);
  const cases = results.filter(({ name, actual }) => name === caseOf(name) && actual !== "Skipped");
  const isGolden = goldenMatcher(project, selection);
  const outputs = new Map<string, GoldenOutput[]>();
  const unwritten = new Map<string, string>();
  for (const result of cases) {
    const contents = blessingIn(result.log);
    if (!contents)
      unwritten.set(result.name, `it ended with ${result.outcome} in ${result.configuration}`);
    for (const [path, content] of Object.entries(contents ?? {})) {
      if (!isGolden(path))
        throw new FarmError(`The farm names ${path} as a golden file, and farm.yaml does not.`);
      outputs.set(path, [...(outputs.get(path) ?? []), { result, content }]);
    }
  }
  let changed = 0;
  for (const [path, [first, ...rest]] of outputs) {
    const other = rest.find(({ content }) => content !== first?.content);
    const label = ({ result }: GoldenOutput): string => `${result.name} in ${result.configuration}`;
    if (first && other)
      unwritten.set(path, `${label(first)} and ${label(other)} print different things`);
    const hasFailedCase = [first, ...rest].some(
      (output) => output && unwritten.has(output.result.name),
    );
    if (other || hasFailedCase || typeof first?.content !== "string") continue;
    const before = project.tree.kind(path)
      ? project.tree.read(path, Number.POSITIVE_INFINITY)
      : undefined;
    const after = Buffer.from(first.content, "base64");
    applyChange(root, { path, before, after }, options.dryRun);
    if (!options.dryRun) print(`${before ? "Rewrote" : "Wrote"} ${plain(path)}`);
    changed++;
  }
  for (const [path, reason] of unwritten) complain(`Nothing is written for ${path}: ${reason}.`);
  print(
    `${options.dryRun ? "Would change" : "Changed"} ${count(changed, "golden file")} of ${count(cases.length, "case")}.`,
  );
  return unwritten.size > 0 ? ExitCode.unfinished : ExitCode.green;
}

/** This machine's own farm.yaml decides, so that no log can have another file written. */
function goldenMatcher(project: Project, selection: Selection): (path: string) => boolean {
  const formats = scopesOf(project, selection).flatMap(({ toolchain, suites }) =>
    suites.map((suite) => toolchain.formatOf(suite)),
  );
  return (path) =>
    resolveWithin("", path) === path &&
    !path.split("/").some((name) => privateFolders.has(name)) &&
    formats.some((format) => format.mayBeGolden?.(path));
}

/** No test can forge a blessing: only the worker writes after the line on how a command ended. */
function blessingIn(log: string): Record<string, string | null> | undefined {
  const [heading, json = ""] = log.trimEnd().split("\n").slice(-2);
  return `${heading}\n` === blessingHeading && json.startsWith("{") ? JSON.parse(json) : undefined;
}
