// Proves that a VM can start in a sandbox before any test runs. A missing loader or library ends a
// process just as a failing test does, and must never be recorded as one.

import { lstatSync } from "node:fs";
import { dirname, join } from "node:path";
import { checkVm } from "../../runtime/vm/binary.ts";
import { guests, missingQemu } from "../../runtime/vm/emulator.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { findOnPath, thisHost } from "../../shared/host/this-host.ts";
import type { ShardJob } from "../../shared/jobs/job.ts";
import { baseEnvironment, fixedPath } from "../../shared/processes/environment.ts";
import { type Exit, isSuccess } from "../../shared/processes/launcher.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import { runTool } from "../sandboxes/sandbox.ts";

export interface PreparedVm {
  /** The VM's path inside the sandbox. */
  file: string;
  /** The words before the VM's path: QEMU and its options, or nothing. */
  prefix: string[];
  /** The words before other programs of the configuration's architecture. */
  guestPrefix: string[];
  /** QEMU's name and version. */
  emulator?: string;
  searchPath: string;
  /** The VM's interpreter, if `searchPath` has a folder of the worker's own PATH for its sake. */
  fromWorkersPath?: string;
  libraryPath?: string;
}

type RunTool = (argv: string[]) => Promise<Exit>;

export async function prepareVm(
  sandbox: Sandbox,
  { vm, machine, configuration, hostPrograms }: Omit<ShardJob, "tasks">,
): Promise<PreparedVm> {
  const host = thisHost().machine;
  const use = { shownAs: vm.path, configuration, machine, host, hostPrograms };
  const binary = vm.path === "" ? undefined : checkVm(join(sandbox.vmHome.outside, vm.path), use);
  const libraryPath = vm.libraries?.map((folder) => join(sandbox.vmHome.inside, folder)).join(":");
  const environment = {
    ...baseEnvironment(sandbox.scratch),
    ...(libraryPath && { LD_LIBRARY_PATH: libraryPath }),
  };
  const run: RunTool = (argv) => runTool(sandbox, argv, { cwd: sandbox.root.inside, environment });
  const sent = `${sandbox.vmHome.inside}/${vm.path}`;
  // An installed program finds the rest of its installation by its own place.
  const same = vm.installed && (await run(["cmp", "-s", sent, vm.installed]));
  const emulator = machine === host ? undefined : await findEmulator(sandbox, machine, run);
  const qemu = binary?.kind === "native" && binary.machine === machine ? emulator : undefined;
  const prepared: PreparedVm = {
    file: vm.installed && same && isSuccess(same) ? vm.installed : sent,
    libraryPath,
    prefix: qemu ? [qemu.program] : [],
    guestPrefix:
      emulator && hostPrograms ? [emulator.program, ...(await sysrootFlags(sandbox, run))] : [],
    emulator: emulator?.label,
    searchPath: fixedPath,
  };
  const cannotStart = (cause: string): FarmError =>
    new FarmError(`The VM ${vm.path} cannot start ${sandbox.where}: ${cause}.`);

  if (binary?.kind === "script") {
    const [first = "", ...rest] = binary.interpreter;
    const program = first.endsWith("/env") ? rest.find((word) => !/^-|=/.test(word)) : undefined;
    if (program === undefined) return prepared;
    if ((await run(["/bin/sh", "-c", 'command -v "$0"', program])).code === 0) return prepared;
    const elsewhere = sandbox.seesHost ? findOnPath(program) : undefined;
    if (!elsewhere) throw cannotStart(`its interpreter ${program} is not on PATH`);
    const searchPath = `${fixedPath}:${dirname(elsewhere)}`;
    return { ...prepared, searchPath, fromWorkersPath: program };
  }

  if (binary?.kind !== "native" || !binary.loader) return prepared;
  // The kernel gives a program its real place, from which its run paths start. The loader by itself does not.
  const isLink =
    prepared.file !== sent || lstatSync(join(sandbox.vmHome.outside, vm.path)).isSymbolicLink();
  const resolved = isLink ? await run(["readlink", "-f", prepared.file]) : undefined;
  const real =
    resolved && isSuccess(resolved) ? String(resolved.stdout.kept).trimEnd() : prepared.file;
  let complaint = `its loader ${binary.loader} is missing`;
  for (const sysroot of qemu ? ["", ...sandbox.sysroots] : [""]) {
    const prefix = sysroot ? [...prepared.prefix, "-L", sysroot] : prepared.prefix;
    const exit = await run([...prefix, sysroot + binary.loader, "--list", real]);
    if (isSuccess(exit)) return { ...prepared, prefix };
    complaint =
      /error while loading shared libraries: (.*)|(version `.*)/
        .exec(String(exit.stderr.kept))
        ?.slice(1)
        .join("") ?? complaint;
  }
  throw cannotStart(complaint + (qemu ? `; install ${guests[machine].libraryPackage}` : ""));
}

async function sysrootFlags({ sysroots }: Sandbox, run: RunTool): Promise<string[]> {
  for (const sysroot of sysroots)
    if (isSuccess(await run(["test", "-e", `${sysroot}/lib/libc.so.6`]))) return ["-L", sysroot];
  return [];
}

async function findEmulator(
  sandbox: Sandbox,
  machine: Machine,
  run: RunTool,
): Promise<{ program: string; label: string }> {
  for (const program of sandbox.emulators) {
    const version = /version (\S+)/.exec(String((await run([program, "--version"])).stdout.kept));
    if (version) return { program, label: `${guests[machine].qemu} ${version[1]}` };
  }
  throw missingQemu(machine, `that works ${sandbox.where}`);
}
