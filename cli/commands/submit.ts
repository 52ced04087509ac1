import { Option } from "commander";
import { buildSdk } from "../../runtime/dart/submit-flags.ts";
import { withUnitTests } from "../../runtime/dart/unit-tests.ts";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import { CaseCollector } from "../../runtime/suites/selection/collector.ts";
import { selectCases } from "../../runtime/suites/selection/select.ts";
import { type Teardown, withTeardown } from "../../shared/async/teardown.ts";
import { maxRepeat } from "../../shared/cases/test-case.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { ExitCode, formatProblem, UsageError } from "../../shared/errors/errors.ts";
import type { Run } from "../../shared/runs/run.ts";
import { count } from "../../shared/text/text.ts";
import { farmCommand } from "../../shared/views/commands.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { commaList, executionOptions, wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { describeFailure } from "../process/failure.ts";
import { onInterrupt } from "../process/interrupts.ts";
import { clearReports, reportOptions } from "../reports/write-reports.ts";
import { announce, isBackground, startInBackground } from "../submit/detach.ts";
import { type FollowOptions, follow } from "../submit/follow.ts";
import { runProbe } from "../submit/run-probe.ts";
import { type ChosenTests, chooseSelection, type SelectionOptions } from "../submit/selection.ts";
import { type StartOptions, startRun } from "../submit/start-run.ts";
import { complain, farmFlagsInForce, plain, print, printJson, warn } from "../terminal/output.ts";

interface Options extends SelectionOptions, StartOptions, FollowOptions {
  list?: boolean;
  detach?: boolean;
}

export function define(command: FarmCommand): void {
  const repeatable = (name: string, earlier: string[] = []): string[] => [...earlier, name];
  command
    .description("run tests, and say what changed")
    .argument("[selector...]", "a suite, suite/pattern, or a path (default: the default suites)")
    .option(
      "-n, --config <names>",
      "the configurations to run, with commas between them",
      commaList,
    )
    .option(
      "-N <name>",
      "run this configuration, and compare with the recorded results of --config",
    )
    .option("--builder <name>", "run a builder's test steps")
    .conflicts("config", "N")
    .option("--test-list <file>", "only these cases: exact names one a line, or JSON lines")
    .option("--tests <name>", "only this case, by its exact name (can be repeated)", repeatable)
    .option("--list", "print the names of the cases, and run nothing")
    .farmOption()
    .option(
      "--record",
      "record the checked-out commit's results, which later runs are compared with",
    )
    .conflicts("N", "failFast")
    .option("--branch <name>", "with --record: keep this branch's history apart from main's")
    .option("--base <run>", "compare with that run's results, for work built on its tree")
    .conflicts("record")
    .addOption(
      new Option("--rewritten", "record although the main line's history was rewritten").implies({
        record: true,
      }),
    )
    .option(
      "--review <id>",
      "the review that the run belongs to or, with --record, lands (default: known by its work)",
    )
    .option(
      "--send <path>",
      "also give workers this file or folder of the project (can be repeated)",
      repeatable,
    )
    .option("--build", "in an SDK checkout, run tools/build.py there for each configuration first")
    .option("--clean", "have the farm build afresh, and use no earlier build")
    .option("--warm", "share VMs between tests that cannot tell (default for try runs)")
    .option("--no-warm", "start fresh processes for each test, the compiler too")
    .option("--no-cache", "run every case, even if nothing that it reads has changed")
    .option("--no-deflake", "do not rerun changes")
    .option("--fail-fast", "stop at the first unapproved change")
    .option("--fail-on-flake", "count a new flake as a change")
    .option("--fail-on-slowdown", "make the run red if a test has become much slower")
    .option("--repeat <n>", "run each case this many times", wholeNumber(1, maxRepeat))
    .option("--detach", "print the run's number and leave it running")
    .conflicts("outputDirectory", "junit")
    .use(executionOptions)
    .use(reportOptions)
    .jsonOption()
    .example(
      "farm submit --config dartk-linux-release-x64",
      "farm submit language/async -n vm-linux-debug-x64,vm-linux-debug-arm64 --farm farm.local:7411",
    )
    .handler((selectors: string[], options: Options) =>
      submit(selectors, options).catch((error: unknown) => {
        announce(describeFailure(error));
        throw error;
      }),
    );
}

async function submit(selectors: string[], options: Options): Promise<number> {
  if (options.detach && !options.list && !options.farm && !isBackground) return detach(options);
  const checkout = openCheckout();
  const { root, project } = checkout;
  const asked = chooseSelection(checkout, selectors, options);
  if (options.build && !options.clean) buildSdk(root, project, asked);
  const chosen = options.vm || options.clean ? asked : withUnitTests(root, project, asked);
  if (options.list) return list(checkout, chosen, options);
  clearReports(options);
  return withTeardown((teardown) => run(checkout, chosen, options, teardown));
}

async function run(
  checkout: Checkout,
  chosen: ChosenTests,
  options: Options,
  teardown: Teardown,
): Promise<number> {
  // Until there is a run, leaving loses nothing: launchers and containers end with this process.
  let cancel = (): void => process.exit(ExitCode.cancelled);
  onInterrupt(teardown, (_signal, times) =>
    times > 1 ? process.exit(ExitCode.cancelled) : cancel(),
  );
  const { farm, run: started, sent } = await startRun(checkout, chosen, options, teardown);
  const watching = new AbortController();
  cancel = () => {
    farm.runs.cancel(started.id).catch((error: unknown) => {
      complain(`Run ${started.id} was not cancelled. ${describeFailure(error).message}`);
      watching.abort();
    });
  };
  if (options.detach && options.farm) return printDetached(started, options, farm.flags);
  announce({ run: started });
  if (sent && !options.json) print(sent);
  return follow(farm, started, { ...options, isOwn: true }, watching.signal);
}

async function list(checkout: Checkout, chosen: ChosenTests, options: Options): Promise<number> {
  const [planned, problems] = [new Set<string>(), new Set<string>()];
  const survey = new CaseCollector(checkout.project, chosen);
  const { groups, warnings } = await selectCases(survey, (_, { cases }) => {
    for (const testCase of cases) {
      planned.add(testCase.name);
      for (const problem of testCase.problems) problems.add(formatProblem(problem));
    }
  });
  const { files: _, ...selection } = chosen;
  const listOnFarm = (teardown: Teardown) =>
    runProbe(checkout, { ...selection, listOnly: true }, options, teardown);
  const needsProgram = groups.some(({ listings }) => listings.length > 0);
  const names = distinct(
    needsProgram ? (await withTeardown(listOnFarm)).map(({ name }) => name) : planned,
  );
  warn([...warnings, ...problems]);
  if (options.json) printJson(names);
  else print(names.map(plain).join("\n"));
  return ExitCode.green;
}

async function detach(options: Options): Promise<number> {
  if (options.testList === "-")
    throw new UsageError("--detach cannot read the test list from stdin.");
  const announcement = await startInBackground();
  if ("run" in announcement) return printDetached(announcement.run, options, farmFlagsInForce());
  complain(announcement.message);
  return announcement.exitCode;
}

/** The run's number alone goes to stdout, for scripts. */
function printDetached(started: Run, { json }: Options, flags: string[]): number {
  warn(started.warnings);
  if (json) printJson(started);
  else print(String(started.id));
  const watch = farmCommand("watch", [started.id], flags);
  process.stderr.write(
    `Run ${started.id} has started with ${count(started.planned, "case")}; follow it with: ${watch}\n`,
  );
  return ExitCode.green;
}
