// Writes a case's build and steps as lines for a shell in the present folder.

import { join, relative } from "node:path";
import { shellLineOf } from "../../runtime/reports/exit/transcript.ts";
import { inspectBinary } from "../../runtime/vm/binary.ts";
import { isFile } from "../../runtime/vm/check-vm.ts";
import { qemuVariables } from "../../runtime/vm/emulator.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { projectSteps } from "../../shared/jobs/build.ts";
import { fillPlaces, place, type Step } from "../../shared/jobs/job.ts";
import type { Paths } from "../../worker/executor/case-files.ts";
import type { LocalCase } from "./local-case.ts";

type Command = Pick<Step, "argv" | "environment" | "cwd" | "stdin" | "mergesStderr">;

/** The scripts through which other programs start QEMU, and an emulated VM. */
export function shimsOf(local: LocalCase): Partial<Record<"qemu" | "vm", Shim>> {
  const { qemu, settings, folder, paths } = local;
  if (!qemu || !settings.hostPrograms) return {};
  const shim = (name: string, argv: string[]): Shim => ({ file: join(folder, "case", name), argv });
  return {
    qemu: shim("qemu", qemu.argv),
    ...(isGuestProgram(place("vm"), local) && { vm: shim("vm", [...qemu.argv, paths.vm]) }),
  };
}

interface Shim {
  file: string;
  argv: string[];
}

export function buildLines({ root, paths, build }: LocalCase): string[] {
  if (!build) return [];
  const { outputs = [], isFromVm } = build;
  const copy = {
    argv: ["cp", "-R", "-L", "--parents", "--", ...outputs, paths.out],
    environment: {},
  };
  const steps = [...projectSteps(build.steps), ...(outputs.length > 0 ? [copy] : [])];
  return steps.map((step) => lineOf({ ...step, cwd: isFromVm ? paths.vmHome : root }, paths));
}

export function stepLine(step: Command, local: LocalCase): string {
  const { qemu, settings, task } = local;
  // A case with writable folders runs in a copy of the project.
  const copy = `${local.paths.scratch}-root`;
  const paths = task.writable?.length
    ? { ...local.paths, root: copy, generated: copy }
    : local.paths;
  const [written = "", ...rest] = step.argv;
  const cwd = fillPlaces(step.cwd ?? place("root"), paths);
  const program = fillPlaces(written, paths);
  const isNear = written === place("vm") && cwd === local.root && isWithin(program, cwd);
  const prefix = qemu && isGuestProgram(written, local) ? qemu.argv : [];
  const shims = shimsOf(local);
  // QEMU has its options in the command. A script that starts QEMU gets them in variables.
  const variables =
    qemu && shims.qemu && prefix.length === 0
      ? qemuVariables(settings.emulator, qemu.sysroot, [shims.qemu.file])
      : {};
  const argv = [...prefix, isNear ? `./${relative(cwd, program)}` : program, ...rest];
  const environment = { ...variables, ...step.environment };
  return lineOf({ ...step, argv, environment, cwd }, { ...paths, vm: shims.vm?.file ?? paths.vm });
}

/** A command for another folder runs in a subshell, so that the next one starts from here again. */
function lineOf({ argv, environment, cwd, stdin, mergesStderr }: Command, paths: Paths): string {
  const filled = (word: string): string => fillPlaces(word, paths);
  const settings = Object.entries(environment).map(([name, value]) => `${name}=${value}`);
  const isHere = cwd === process.cwd();
  const line = shellLineOf({
    argv: [...(settings.length > 0 ? ["env", ...settings] : []), ...argv].map(filled),
    cwd: isHere ? undefined : cwd,
    stdin: stdin && filled(stdin),
    mergesStderr,
  });
  return isHere ? line : `(${line})`;
}

/**
 * A program that exists is judged by its header, as on a worker. One that is still to be made is taken
 * to be for the target, unless it is among a cross build's tools.
 */
function isGuestProgram(written: string, { paths, vm, qemu, settings }: LocalCase): boolean {
  const file = fillPlaces(written, paths);
  if (file.startsWith("/") && isFile(file)) {
    const binary = inspectBinary(file);
    return binary.kind === "native" && binary.machine === qemu?.machine;
  }
  const besideVm = vm.buildFolder ? `${place("root")}/${vm.buildFolder}/` : place("out");
  const made = [place("vm"), besideVm, ...(settings.hostPrograms ? [place("scratch")] : [])];
  return (
    made.some((start) => written.startsWith(start)) && !/\/(clang_x64|x86)\/[^/]+$/.test(written)
  );
}
