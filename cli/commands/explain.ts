import { join, relative, resolve } from "node:path";
import type { Command } from "commander";
import { type Configuration, fillTarget } from "../../core/configuration.ts";
import { formatProblem, UsageError } from "../../core/errors.ts";
import { fillPlaces, type VmRef } from "../../core/job.ts";
import { formatStatus } from "../../core/judge.ts";
import { skipWords } from "../../core/outcome.ts";
import { machineOf } from "../../core/platform.ts";
import { isWithin } from "../../core/source-tree.ts";
import type { Toolchain } from "../../core/toolchain.ts";
import { commandLine, count, isOneOf } from "../../core/words.ts";
import { packageRoot } from "../../runtime/host/package-root.ts";
import { buildCommand } from "../../runtime/toolchains/custom.ts";
import { buildFolders, requireRunnable } from "../../runtime/toolchains/dart.ts";
import { taskFor } from "../../runtime/toolchains/task.ts";
import { findQemu, guests } from "../../runtime/vm/emulator.ts";
import { findVm } from "../../runtime/vm/find-vm.ts";
import { toolchainOf } from "../../suites/configurations/lookup.ts";
import type { Candidate } from "../../suites/selection/cases.ts";
import { findExplained } from "../../suites/selection/explain.ts";
import { type Checkout, openCheckout, selectorFromHere } from "../checkout.ts";
import {
  commaList,
  example,
  type FarmOption,
  farmOption,
  jsonOption,
  seconds,
} from "../options.ts";
import { namedTargets, type SelectionOptions } from "../submit/selection.ts";
import { type CaseHistory, historyRows, readHistories } from "../terminal/case-history.ts";
import { colour, plain, print, printJson, warn } from "../terminal/output.ts";

interface Options extends SelectionOptions, FarmOption {
  vm?: string;
  json?: boolean;
}

interface Explanation {
  name: string;
  configuration: string;
  file: string;
  fate: Candidate["fate"];
  reason: string;
  expectation: string;
  status: string;
  timeoutSeconds: number;
  timeout: string;
  markers: string[];
  statusEntries: string[];
  commands: string[];
  notes: string[];
  history?: CaseHistory;
}

const maxShown = 30;

export function define(command: Command): void {
  command
    .description("say why a case is run, skipped or absent, how it would run, and what excuses it")
    .argument("<test>", "a case's name, or a test's file")
    .option("-n, --config <names>", "the configurations", commaList)
    .option("-N <name>", "run this configuration, and compare with the status of --config")
    .option("--vm <path>", "the VM to test, instead of the one the toolchain finds")
    .option("--timeout <seconds>", "as for `farm submit`", seconds)
    .addOption(farmOption())
    .addOption(jsonOption());
  example(command, "farm explain language/async/await_test/01 -n vm-linux-release-x64").action(
    async (test: string, options: Options) => {
      const checkout = openCheckout();
      const { project } = checkout;
      const selection = {
        targets: namedTargets(project, [], options),
        tests: [],
        timeoutSeconds: options.timeout,
      };
      const { candidates, warnings } = await findExplained(
        project,
        selectorFromHere(checkout, test),
        selection,
      );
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
    },
  );
}

function explain(checkout: Checkout, candidate: Candidate, options: Options): Explanation {
  const { testCase, scope, fate, markers, entries } = candidate;
  const { name, path, expectation, timeout } = testCase;
  const notes = testCase.problems.map(formatProblem);
  const suite = checkout.project.suites.find((each) => isWithin(name, each.name));
  if (suite && !suite.byDefault) notes.push(`The suite ${suite.name} runs only when it is named.`);
  if (testCase.staticErrors)
    notes.push(
      `It passes by reporting exactly ${count(testCase.staticErrors.length, "expected error")}.`,
    );
  const runs = fate === "run" && testCase.problems.length === 0;
  const emulated = machineOf(scope.configuration.architecture) !== checkout.project.host.machine;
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
    commands: runs ? commandsOf(checkout, candidate, options, notes) : [],
    notes,
  };
}

function reasonFor({ testCase, fate, reason, entries }: Candidate): string {
  if (fate === "absent") return reason ?? "";
  if (fate === "skipped") {
    const skip = entries.find(({ words }) => words.some((word) => isOneOf(skipWords, word)));
    return `${skip?.file}:${skip?.line} says ${skip?.words.join(", ")}`;
  }
  if (testCase.problems.length > 0)
    return "it has a bad marker, so it is reported as a change without starting";
  return "no marker or status entry keeps it out";
}

/** What stands in the way of running goes to `notes`, and the commands are shown all the same. */
function commandsOf(
  { root, project }: Checkout,
  candidate: Candidate,
  options: Options,
  notes: string[],
): string[] {
  const { configuration } = candidate.scope;
  const toolchain = toolchainOf(project, configuration);
  let vm = usualVm(configuration, toolchain);
  let runnable = false;
  let ref: VmRef = { path: "dart", platform: "vm_platform.dill" };
  try {
    if (toolchain.kind === "dart") requireRunnable(configuration);
    runnable = true;
    const found = findVm(root, configuration, toolchain, options.vm && resolve(options.vm));
    ref = found ?? ref;
    const file = found && join(found.home ?? root, found.path);
    if (file) vm = isWithin(file, root) ? `./${relative(root, file)}` : file;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    notes.push(error.message);
  }
  if (!runnable) return [];
  const machine = machineOf(configuration.architecture);
  const qemu = machine === project.host.machine ? [] : [findQemu(machine) ?? guests[machine].qemu];
  const line = (argv: string[]): string =>
    commandLine(
      argv.map((word) =>
        fillPlaces(word, {
          root,
          vm,
          out: toolchain.kind === "dart" ? (ref.home ?? buildFolders(configuration)[0]) : undefined,
          host: join(packageRoot, "runtime/warm/host.dart"),
        }),
      ),
    );
  const steps = taskFor(0, candidate.testCase, {
    toolchain,
    configuration,
    vm: ref,
    seed: "",
  }).steps.map((step) => {
    const settings = Object.entries(step.environment).map(([name, value]) => `${name}=${value}`);
    return line([...(settings.length > 0 ? ["env", ...settings] : []), ...qemu, ...step.argv]);
  });
  const build = toolchain.kind === "custom" ? toolchain.build : undefined;
  return build ? [line(buildCommand(build, configuration)), ...steps] : steps;
}

function usualVm(configuration: Configuration, toolchain: Toolchain): string {
  return toolchain.kind === "dart"
    ? `${buildFolders(configuration)[0]}/dart`
    : fillTarget(toolchain.vm, configuration);
}

function describe(explanation: Explanation): string {
  const { name, configuration, fate, reason } = explanation;
  const rows: [string, string[]][] = [
    ["file", [explanation.file]],
    ["marker", explanation.markers],
    ["entry", explanation.statusEntries],
    ["expectation", [explanation.expectation]],
    ["status", [explanation.status]],
    ...historyRows(explanation.history),
    ["timeout", [explanation.timeout]],
    ["command", explanation.commands],
    ["note", explanation.notes],
  ];
  return [
    `${colour.bold(plain(name))} is ${fate} in ${plain(configuration)}: ${plain(reason)}.`,
    ...rows.flatMap(([label, values]) =>
      values.map((value) => `  ${label.padEnd(12)} ${plain(value)}`),
    ),
  ].join("\n");
}
