// Works out how a case would run on this machine, in the checkout: its VM, build, folders and QEMU.

import fs from "node:fs";
import { join, resolve } from "node:path";
import { runnerFor } from "../../runtime/registry.ts";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import type { Candidate } from "../../runtime/suites/selection/cases.ts";
import { taskFor } from "../../runtime/toolchain/task.ts";
import type { BuildRecipe, Settings } from "../../runtime/toolchain/toolchain.ts";
import { findQemu, guestOf, guests } from "../../runtime/vm/emulator.ts";
import { type Machine, machineOf } from "../../shared/configuration/platform.ts";
import { digestOf } from "../../shared/content/digest.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { userCacheFolder } from "../../shared/host/cache-folder.ts";
import { programsFolder } from "../../shared/host/package-root.ts";
import { fillPlaces, type Task, type VmRef } from "../../shared/jobs/job.ts";
import type { Paths } from "../../worker/executor/case-files.ts";
import { stateFolderOf } from "../farms/state-folder.ts";

export interface LocalCase {
  root: string;
  /** Holds what the commands need besides the checkout. Only `--write-files` makes it. */
  folder: string;
  /** The places before any writable copy is made. */
  paths: Paths;
  task: Task;
  vm: VmRef;
  build?: BuildRecipe;
  settings: Settings;
  /** Set if the case is emulated here. `argv` has the sysroot too. */
  qemu?: { machine: Machine; argv: string[]; sysroot?: string };
}

/** Obstacles are added to `notes`. A missing VM is taken to be at its usual path. */
export function localCaseOf(
  { root, project }: Checkout,
  { scope: { configuration, toolchain }, testCase }: Candidate,
  givenVm: string | undefined,
  notes: string[],
): LocalCase | undefined {
  const { settings } = toolchain;
  const found = attempt(() => {
    toolchain.buildFor();
    return toolchain.findVm({ root, given: givenVm && resolve(givenVm) });
  });
  const vm = found.value ?? settings.usualVm;
  const needed = attempt(() => toolchain.buildFor(vm));
  const fault = found.fault ?? needed.fault;
  if (fault) notes.push(fault);
  // Commands cannot name tools that are nowhere.
  if (needed.fault) return undefined;
  const build = found.value ? needed.value : toolchain.buildFor();

  const folder = folderFor(root, configuration.name);
  const out = build ? join(folder, "out") : (vm.home ?? root);
  const isBuilt = !found.value && build?.vmPath !== undefined && !build.inTree;
  const home = isBuilt ? out : (vm.home ?? root);
  const isOnPath = !found.value && !isBuilt && !vm.path.includes("/");
  const paths = {
    root,
    vm: isOnPath ? vm.path : resolve(home, isBuilt ? (build.vmPath ?? "") : vm.path),
    vmHome: home,
    out,
    scratch: join(folder, "case/tmp"),
    generated: join(folder, "case/source"),
    input: join(folder, "case/input"),
    programs: programsFolder,
    host: join(programsFolder, "host.dart"),
  };
  const task = taskFor(0, testCase, runnerFor(toolchain.definition, configuration, vm));
  const machine = machineOf(configuration.architecture);
  const guest = guestOf({ ...settings, machine }, project.host.machine);
  return {
    root,
    folder,
    paths,
    task,
    vm,
    build,
    settings,
    qemu: guest && qemuFor(guest, settings, paths),
  };
}

/** Makefiles cannot take an output folder with blanks in its path, and a worker gives them none. */
function folderFor(root: string, configuration: string): string {
  const name = `for-${configuration.replace(/[^\w.-]/g, "_")}`;
  const inState = resolve(stateFolderOf(root), "explain", name);
  if (/^[\p{L}\p{N}_./+@-]+$/u.test(inState)) return inState;
  return resolve(userCacheFolder(), "farm/explain", digestOf(root).slice(0, 12), name);
}

function attempt<T>(work: () => T): { value?: T; fault?: string } {
  try {
    return { value: work() };
  } catch (error) {
    if (error instanceof UsageError) return { fault: error.message };
    throw error;
  }
}

function qemuFor(machine: Machine, { emulator }: Settings, paths: Paths): LocalCase["qemu"] {
  const { qemu, sysroot: usual } = guests[machine];
  const ofDebian = fs.existsSync(`${usual}/lib/libc.so.6`) ? usual : undefined;
  const sysroot = emulator?.sysroot ? fillPlaces(emulator.sysroot, paths) : ofDebian;
  const args = (emulator?.args ?? []).map((word) => fillPlaces(word, paths));
  const argv = [findQemu(machine) ?? qemu, ...args, ...(sysroot ? ["-L", sysroot] : [])];
  return { machine, argv, sysroot };
}
