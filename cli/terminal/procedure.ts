// How `farm explain` shows what a case would run, and what must come of it.

import { join, relative, resolve } from "node:path";
import { shellLineOf } from "../../runtime/reports/exit/transcript.ts";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import type { Candidate } from "../../runtime/suites/selection/cases.ts";
import { taskFor } from "../../runtime/toolchain/task.ts";
import { findQemu, guests } from "../../runtime/vm/emulator.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { childPath, isWithin } from "../../shared/files/source-tree.ts";
import { programsFolder } from "../../shared/host/package-root.ts";
import { projectSteps } from "../../shared/jobs/build.ts";
import { describeRequest, requestOf } from "../../shared/jobs/driver.ts";
import { fillPlaces, place } from "../../shared/jobs/job.ts";
import { type Check, type ExpectedOutput, streams } from "../../shared/outcomes/check.ts";
import { commandLine, someOf } from "../../shared/text/text.ts";

const mostLines = 10;

/** What stands in the way of running goes to `notes`. Without a VM, the commands name its usual place. */
export function commandsOf(
  { root, project }: Checkout,
  candidate: Candidate,
  options: { vm?: string },
  notes: string[],
): string[] {
  const { configuration, toolchain } = candidate.scope;
  const { usualVm, build } = toolchain;
  let [ref, vm] = [usualVm, childPath(usualVm.home ?? "", usualVm.path)];
  let isBuilt = build !== undefined;
  const whyNot = (attempt: () => void): string[] => {
    try {
      attempt();
      return [];
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      return [error.message];
    }
  };
  const ofFinding = whyNot(() => {
    toolchain.requireRunnable();
    const found = toolchain.findVm(root, options.vm && resolve(options.vm));
    ref = found ?? ref;
    isBuilt &&= !found || !build?.inTree;
    const file = found && join(found.home ?? root, found.path);
    if (file) vm = isWithin(file, root) ? `./${relative(root, file)}` : file;
  });
  const ofTools = whyNot(() => toolchain.requireRunnable(ref));
  notes.push(...(ofFinding.length > 0 ? ofFinding : ofTools));
  // Commands cannot name tools that are nowhere.
  if (ofTools.length > 0) return [];
  const machine = machineOf(configuration.architecture);
  const qemu = machine === project.host.machine ? [] : [findQemu(machine) ?? guests[machine].qemu];
  const [programs, host] = [programsFolder, join(programsFolder, "host.dart")];
  const support = toolchain.supportFor?.(ref);
  const filled = (word: string): string =>
    fillPlaces(word, {
      root,
      vm,
      vmHome: ref.home,
      out: isBuilt || support ? undefined : ref.home,
      programs,
      host,
    });
  const steps = taskFor(0, candidate.testCase, {
    toolchain,
    vm: ref,
    seed: "",
  }).steps.map((step) => {
    const settings = Object.entries(step.environment).map(([name, value]) => `${name}=${value}`);
    const { argv, cwd, stdin, mergesStderr } = step;
    // Any other program's header decides, once it exists.
    const besideVm = ref.buildFolder ? `${place("root")}/${ref.buildFolder}/` : place("out");
    const isHosts = /\/(clang_x64|x86)\/gen_snapshot$/.test(argv[0] ?? "");
    const isGuest =
      [place("vm"), besideVm].some((start) => argv[0]?.startsWith(start)) &&
      !isHosts &&
      !ref.isScript;
    const words = [
      ...(settings.length > 0 ? ["env", ...settings] : []),
      ...(isGuest ? qemu : []),
      ...argv,
    ];
    const doing = step.request && describeRequest(requestOf(step.request, filled));
    const line = shellLineOf({
      argv: words.map(filled),
      cwd: cwd && filled(cwd),
      stdin: stdin && filled(stdin),
      mergesStderr,
    });
    return doing ? `${line} # ${doing}` : line;
  });
  const { writable = [], prelude } = candidate.testCase.procedure ?? {};
  if (writable.length > 0)
    notes.push(
      `It gets its own copy of ${someOf(writable.map((folder) => folder || "the project"))}.`,
    );
  if (prelude)
    notes.push(
      `Before its text come ${prelude.pieces.map(({ text, file }) => file ?? text).join(", ")}.`,
    );
  const builds = isBuilt ? projectSteps(build?.steps) : [];
  if (support) steps.unshift(shellLineOf({ argv: support.argv.map(filled), cwd: ref.home }));
  return [...builds.map(({ argv }) => commandLine(argv.map(filled))), ...steps];
}

export function describeKeys(keys: object = {}): string[] {
  return Object.entries(keys).flatMap(([key, value]) =>
    (key === "rules" ? value : [value]).map((each: unknown) => `${key}: ${JSON.stringify(each)}`),
  );
}

export function describeCheck(check: Check | undefined): string[] {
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
        mostLines,
      );
}
