import { resolve } from "node:path";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import type { Candidate } from "../../runtime/suites/selection/cases.ts";
import { findExplained } from "../../runtime/suites/selection/explain.ts";
import { guestOf } from "../../runtime/vm/emulator.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import { formatProblem, UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { formatStatus } from "../../shared/outcomes/actual.ts";
import { isSkip } from "../../shared/outcomes/outcome.ts";
import { count } from "../../shared/text/text.ts";
import { farmCommand, submitCommand } from "../../shared/views/commands.ts";
import { openCheckout, selectorFromHere } from "../arguments/checkout.ts";
import { commaList, type FarmOption, flagsOf, seconds } from "../arguments/options.ts";
import { localCaseOf } from "../explain/local-case.ts";
import { describeKeys, describeProcedure, type FarmCommands } from "../explain/procedure.ts";
import type { FarmCommand } from "../farm-command.ts";
import {
  type CaseHistory,
  historyRows,
  type Rows,
  readHistories,
} from "../history/case-history.ts";
import { namedTargets, type SelectionOptions } from "../submit/selection.ts";
import { colour, farmFlagsInForce, plain, print, printJson, warn } from "../terminal/output.ts";
import { settingRows, settingsOf } from "../terminal/settings.ts";

interface Options extends SelectionOptions, FarmOption {
  json?: boolean;
  writeFiles?: boolean;
}

type Explanation = ReturnType<typeof explain> & { history?: CaseHistory };

const maxShown = 30;

export function define(command: FarmCommand): void {
  command
    .description(
      "say why a case is run, skipped or absent, how it would run, and what is on record of it",
    )
    .argument("<test>", "a case's name, or a test's file")
    .option("-n, --config <names>", "the configurations", commaList)
    .option(
      "-N <name>",
      "run this configuration, and compare with the recorded results of --config",
    )
    .option("--vm <path>", "the VM to test, instead of the one the toolchain finds")
    .option("--timeout <seconds>", "as for `farm submit`", seconds)
    .option("--write-files", "make the folders and files that the case's commands name")
    .farmOption()
    .jsonOption()
    .example("farm explain language/async/await_test/01 -n vm-linux-release-x64")
    .handler(printExplanations);
}

async function printExplanations(test: string, options: Options): Promise<void> {
  const checkout = openCheckout();
  const { project } = checkout;
  const targets = namedTargets(project, [], options);
  const selection = { targets, tests: [], timeoutSeconds: options.timeout };
  const selector = selectorFromHere(checkout, test);
  const { candidates, warnings } = await findExplained(project, selector, selection);
  if (options.writeFiles) return writeFilesOf(checkout, candidates, test, options);
  warn(warnings);
  const explained = (options.json ? candidates : candidates.slice(0, maxShown)).map((each) =>
    explain(checkout, each, options),
  );
  const histories = await readHistories(checkout.root, explained.slice(0, maxShown), options);
  const whole = explained.map((each, at) => ({ ...each, history: histories[at] }));
  if (options.json) return printJson(whole);
  const shown = whole.map(describe);
  if (candidates.length > maxShown)
    shown.push(`… and ${count(candidates.length - maxShown, "more case")}.`);
  print(shown.join("\n\n"));
}

async function writeFilesOf(
  checkout: Checkout,
  candidates: Candidate[],
  test: string,
  options: Options,
): Promise<void> {
  const named = candidates.filter(({ testCase }) => testCase.name === test);
  const [candidate, other] = named.length > 0 ? named : candidates;
  if (!candidate || other)
    throw new UsageError("--write-files is for one case in one configuration; give their names.");
  const notes = [`${candidate.testCase.name} does not run: ${reasonFor(candidate)}.`];
  const local = isRun(candidate) && localCaseOf(checkout, candidate, options.vm, notes);
  if (!local) throw new UsageError(notes.at(-1) as string);
  await (await import("../explain/write-files.ts")).writeFiles(local);
}

function isRun({ fate, testCase }: Candidate): boolean {
  return fate === "run" && testCase.problems.length === 0;
}

function farmCommandsFor({ scope, testCase: { name } }: Candidate, { vm }: Options): FarmCommands {
  const [configuration, flags] = [scope.configuration.name, flagsOf({ vm: vm && resolve(vm) })];
  return {
    writeFiles: farmCommand("explain", [name], ["-n", configuration, ...flags, "--write-files"]),
    submit: submitCommand({ name, configuration }, [...flags, ...farmFlagsInForce()]),
  };
}

/** `--json` prints these fields. */
function explain(checkout: Checkout, candidate: Candidate, options: Options) {
  const { testCase, scope, fate, markers, entries } = candidate;
  const { name, path, expectation, timeout } = testCase;
  const notes = testCase.problems.map(formatProblem);
  const suite = checkout.project.suites.find((each) => isWithin(name, each.name));
  if (suite && !suite.byDefault) notes.push(`The suite ${suite.name} runs only when it is named.`);
  if (testCase.staticErrors)
    notes.push(
      `It passes by reporting exactly ${count(testCase.staticErrors.length, "expected error")}.`,
    );
  const local = isRun(candidate) && localCaseOf(checkout, candidate, options.vm, notes);
  const {
    setUp,
    commands = [],
    checks = [],
  } = local ? describeProcedure(local, farmCommandsFor(candidate, options), notes) : {};
  const machine = machineOf(scope.configuration.architecture);
  const emulated = guestOf({ ...scope.toolchain.settings, machine }, checkout.project.host.machine);
  const slower =
    emulated && timeout.emulatedFactor > 1
      ? `; ${timeout.seconds * timeout.emulatedFactor} s if emulated`
      : "";
  return {
    name,
    configuration: scope.configuration.name,
    file: path,
    fate,
    reason: reasonFor(candidate),
    expectation,
    status: formatStatus(testCase.status),
    timeoutSeconds: timeout.seconds,
    timeout: `${timeout.seconds} s${timeout.reason.includes("×") ? ` = ${timeout.reason}` : ""}${slower}`,
    markers: markers
      .toSorted((a, b) => a.line - b.line)
      .map(({ line, text }) => `${path}:${line}: ${text}`),
    statusEntries: entries.map(
      (entry) =>
        `${entry.file}:${entry.line}: ${entry.section ? `[ ${entry.section} ] ` : ""}${entry.path}: ${entry.words.join(", ")}`,
    ),
    ...settingsOf(checkout.project, scope.configuration),
    setUp,
    commands,
    keys: suite && scope.toolchain.formatOf(suite).keys,
    checks,
    notes,
  };
}

function reasonFor({ testCase, fate, reason, entries }: Candidate): string {
  if (reason !== undefined) return reason;
  if (fate === "skipped") {
    const skip = entries.find(({ words }) => isSkip(words));
    return `${skip?.file}:${skip?.line} says ${skip?.words.join(", ")}`;
  }
  if (testCase.problems.length > 0)
    return "it has a bad marker, so it is reported as a change without starting";
  return "no marker or status entry keeps it out";
}

function describe(explanation: Explanation): string {
  const { name, configuration, fate, reason } = explanation;
  const rows: Rows = {
    file: explanation.file || undefined,
    marker: explanation.markers,
    entry: explanation.statusEntries,
    expectation: explanation.expectation,
    "status files": explanation.status,
    ...historyRows(explanation.history),
    timeout: explanation.timeout,
    ...settingRows(explanation),
    key: describeKeys(explanation.keys),
    command: [explanation.setUp ?? [], explanation.commands].flat(),
    check: explanation.checks,
    note: explanation.notes,
  };
  return [
    `${colour.bold(plain(name))} is ${fate} in ${plain(configuration)}: ${plain(reason)}.`,
    ...Object.entries(rows).flatMap(([label, values = []]) =>
      [values].flat().map((value) => `  ${label.padEnd(12)} ${plain(value)}`),
    ),
  ].join("\n");
}
