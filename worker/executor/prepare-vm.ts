// Proves that a VM can start in a sandbox before any test runs. A missing loader or library ends a
// process just as a failing test does, and must never be recorded as one.

import { lstatSync } from "node:fs";
import { dirname, join } from "node:path";
import { checkVm } from "../../runtime/vm/binary.ts";
import { guestOf, guests } from "../../runtime/vm/emulator.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import { findOnPath, thisHost } from "../../shared/host/this-host.ts";
import type { ShardJob } from "../../shared/jobs/job.ts";
import { baseEnvironment, fixedPath } from "../../shared/processes/environment.ts";
import { isSuccess } from "../../shared/processes/launcher.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import { runTool } from "../sandboxes/sandbox.ts";
import { prepareQemu, type RunTool, usualSysroot, withSysroot } from "./prepare-qemu.ts";

export interface PreparedVm {
  /** The VM's path inside the sandbox. */
  file: string;
  /** The words before the VM's path: QEMU and its options, or nothing. */
  prefix: string[];
  /** The words before other programs of the configuration's architecture. */
  guestPrefix: string[];
  /** QEMU's name and version. */
  emulator?: string;
  /** The folder that QEMU finds the VM's libraries in, inside the sandbox. */
  sysroot?: string;
  searchPath: string;
  /** The VM's interpreter, if `searchPath` has a folder of the worker's own PATH for its sake. */
  fromWorkersPath?: string;
  libraryPath?: string;
}

export async function prepareVm(
  sandbox: Sandbox,
  shard: Omit<ShardJob, "tasks">,
): Promise<PreparedVm> {
  const { vm, machine, configuration, hostPrograms } = shard;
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
  const emulator = guestOf(shard, host) && (await prepareQemu(sandbox, shard, run));
  const qemu = binary?.kind === "native" && binary.machine === machine ? emulator : undefined;
  const prepared: PreparedVm = {
    file: vm.installed && same && isSuccess(same) ? vm.installed : sent,
    libraryPath,
    prefix: qemu ? withSysroot(qemu.argv, qemu.sysroot) : [],
    guestPrefix:
      emulator && hostPrograms
        ? withSysroot(emulator.argv, emulator.sysroot ?? (await usualSysroot(sandbox, run)))
        : [],
    emulator: emulator?.label,
    sysroot: emulator?.sysroot,
    searchPath: fixedPath,
  };
  const cannotStart = (cause: string): FarmError =>
    new FarmError(`The VM ${vm.path} cannot start ${sandbox.where}: ${cause}.`);

  if (binary?.kind === "script") {
    if (emulator && !hostPrograms)
      throw new UsageError(
        `The VM ${vm.path} is a script, so it would not get the QEMU that ${configuration} asks for.`,
      );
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
  const usual = qemu ? [undefined, ...sandbox.sysroots] : [undefined];
  for (const sysroot of qemu?.sysroot ? [qemu.sysroot] : usual) {
    const prefix = qemu ? withSysroot(qemu.argv, sysroot) : [];
    const exit = await run([...prefix, (sysroot ?? "") + binary.loader, "--list", real]);
    if (isSuccess(exit)) return { ...prepared, prefix, sysroot: sysroot ?? prepared.sysroot };
    complaint =
      /error while loading shared libraries: (.*)|(version `.*)/
        .exec(String(exit.stderr.kept))
        ?.slice(1)
        .join("") ?? complaint;
  }
  if (qemu?.sysroot)
    throw cannotStart(
      `${complaint}, with the sysroot of ${configuration}; correct \`qemu.sysroot\` in farm.yaml`,
    );
  throw cannotStart(complaint + (qemu ? `; install ${guests[machine].libraryPackage}` : ""));
}
