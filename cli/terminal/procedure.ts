// How `farm explain` shows what a case would run, and what must come of it.

import { join, relative, resolve } from "node:path";
import { runnerFor } from "../../runtime/registry.ts";
import { shellLineOf } from "../../runtime/reports/exit/transcript.ts";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import type { Candidate } from "../../runtime/suites/selection/cases.ts";
import { taskFor } from "../../runtime/toolchain/task.ts";
import { findQemu, guests } from "../../runtime/vm/emulator.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { programsFolder } from "../../shared/host/package-root.ts";
import { projectSteps } from "../../shared/jobs/build.ts";
import { describeRequest, requestOf } from "../../shared/jobs/driver.ts";
import { fillPlaces, place, type Step, type VmRef } from "../../shared/jobs/job.ts";
import { type Check, type ExpectedOutput, streams } from "../../shared/outcomes/check.ts";
import { commandLine, someOf } from "../../shared/text/text.ts";

const maxLines = 10;

/** Obstacles to running are added to `notes`. A missing VM is shown at its usual path. */
export function describeProcedure(
  { root, project }: Checkout,
  { scope, testCase }: Candidate,
  options: { vm?: string },
  notes: string[],
): { commands?: string[]; checks?: string[] } {
  const { configuration, toolchain } = scope;
  const found = attempt(() => {
    toolchain.buildFor();
    return toolchain.findVm({ root, given: options.vm && resolve(options.vm) });
  });
  const vm = found.value ?? toolchain.settings.usualVm;
  const needed = attempt(() => toolchain.buildFor(vm));
  const fault = found.fault ?? needed.fault;
  if (fault) notes.push(fault);
  // Commands cannot name tools that are nowhere.
  if (needed.fault) return {};
  const build = found.value ? needed.value : toolchain.buildFor();
  const file = join(vm.home ?? root, vm.path);
  const places = {
    root,
    vm: !found.value ? vm.path : isWithin(file, root) ? `./${relative(root, file)}` : file,
    vmHome: vm.home,
    out: build ? undefined : vm.home,
    programs: programsFolder,
    host: join(programsFolder, "host.dart"),
  };
  const filled = (word: string): string => fillPlaces(word, places);
  const machine = machineOf(configuration.architecture);
  const isNative = machine === project.host.machine || vm.isScript;
  const qemu = isNative ? [] : [findQemu(machine) ?? guests[machine].qemu];
  const runner = runnerFor(toolchain.definition, configuration, vm);
  const { steps, check, writable = [], prelude } = taskFor(0, testCase, runner);
  if (writable.length > 0)
    notes.push(
      `It gets its own copy of ${someOf(writable.map((folder) => folder || "the project"))}.`,
    );
  if (prelude)
    notes.push(
      `Before its text come ${prelude.pieces.map(({ text, file }) => file ?? text).join(", ")}.`,
    );
  const cwd = build?.isFromVm ? vm.home : undefined;
  const commands = [
    ...projectSteps(build?.steps).map(({ argv }) => shellLineOf({ argv: argv.map(filled), cwd })),
    ...steps.map((step) => describeStep(step, isBuiltForTarget(step, vm) ? qemu : [], filled)),
  ];
  return { commands, checks: describeCheck(check) };
}

function attempt<T>(work: () => T): { value?: T; fault?: string } {
  try {
    return { value: work() };
  } catch (error) {
    if (error instanceof UsageError) return { fault: error.message };
    throw error;
  }
}

/**
 * The VM and the programs beside it are built for the target, except for a cross build's tools.
 * A worker decides on any other program by its header.
 */
function isBuiltForTarget({ argv: [program = ""] }: Step, { buildFolder }: VmRef): boolean {
  const besideVm = buildFolder ? `${place("root")}/${buildFolder}/` : place("out");
  return (
    [place("vm"), besideVm].some((start) => program.startsWith(start)) &&
    !/\/(clang_x64|x86)\/[^/]+$/.test(program)
  );
}

function describeStep(step: Step, emulator: string[], filled: (word: string) => string): string {
  const { argv, cwd, stdin, mergesStderr, request } = step;
  const settings = Object.entries(step.environment).map(([name, value]) => `${name}=${value}`);
  const words = [...(settings.length > 0 ? ["env", ...settings] : []), ...emulator, ...argv];
  const line = shellLineOf({
    argv: words.map(filled),
    cwd: cwd && filled(cwd),
    stdin: stdin && filled(stdin),
    mergesStderr,
  });
  return request ? `${line} # ${describeRequest(requestOf(request, filled))}` : line;
}

export function describeKeys(keys: object = {}): string[] {
  return Object.entries(keys).flatMap(([key, value]) =>
    (key === "rules" ? value : [value]).map((each: unknown) => `${key}: ${JSON.stringify(each)}`),
  );
}

function describeCheck(check: Check | undefined): string[] {
  if (!check) return [];
  const { has, lacks, exitCodes, mustFail, skip, skipCodes } = check;
  return [
    ...streams.flatMap((stream) =>
      check[stream] ? `${stream} is ${describeOutput(check[stream])}` : [],
    ),
    ...has.map((text) => `the output has ${JSON.stringify(text)}`),
    ...lacks.map((text) => `the output lacks ${JSON.stringify(text)}`),
    ...(mustFail || exitCodes.length > 0
      ? [`the exit code is ${mustFail ? "not 0" : exitCodes.join(" or ")}`]
      : []),
    ...(skip === undefined ? [] : [`it is skipped if the output matches ${skip}`]),
    ...skipCodes.map((code) => `it is skipped if the exit code is ${code}`),
  ];
}

function describeOutput({ forms: [form], reference, file }: ExpectedOutput): string {
  if (file !== undefined) return `what ${file} holds${form ? "" : ", and there is no such file"}`;
  if (!form) return `that of ${commandLine(reference.map((word) => fillPlaces(word, {})))}`;
  const lines = Buffer.from(form).toString().split("\n").slice(0, -1);
  return lines.length === 0
    ? "empty"
    : someOf(
        lines.map((line) => JSON.stringify(line)),
        maxLines,
      );
}
