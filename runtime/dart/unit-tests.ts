// The VM's C++ tests, which only its own binary can list.

import { spawnSync } from "node:child_process";
import { join } from "node:path";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { thisHost } from "../../shared/host/this-host.ts";
import { isOutcome } from "../../shared/outcomes/outcome.ts";
import type { Selection } from "../../shared/runs/run.ts";
import type { Project } from "../project/project.ts";
import { earlyScopesOf } from "../suites/selection/scope.ts";
import type { ListCommand, Variant } from "../toolchain/format.ts";
import { inspectBinary } from "../vm/binary.ts";
import { isFile } from "../vm/check-vm.ts";
import { findQemu, guests } from "../vm/emulator.ts";
import { buildFolders } from "./checkout/build-steps.ts";
import { jitCompilers } from "./configurations/configuration.ts";
import { type DartOptions, noOptions } from "./tests/markers.ts";

const program = "run_vm_tests";

/** Returns undefined if the configuration runs no C++ tests. A line is a name and an outcome. */
export function unitTestList(configuration: Configuration): ListCommand<DartOptions> | undefined {
  const { compiler, runtime } = configuration;
  const isInterpreted = compiler === "dart2bytecode" && runtime === "vm";
  if (!jitCompilers.includes(compiler) && !isInterpreted) return undefined;
  return {
    isBesideFiles: true,
    optionsFor: () => ({ ...noOptions(), unitTest: "--list" }),
    read: (output) => output.split("\n").filter((line) => /^\s*\w+(\s|$)/.test(line)),
    describe: (line) => ({ name: wordsOf(line)[0] ?? "" }),
  };
}

const wordsOf = (line: string): string[] => line.trim().split(/\s+/);

export function unitTestVariant(line: string): Variant<DartOptions> {
  const [unitTest, expected = "Pass"] = wordsOf(line);
  return {
    options: { ...noOptions(), unitTest },
    expectation: expected === "Crash" ? expected : "Pass",
    usualStatus: isOutcome(expected) ? expected : undefined,
  };
}

/** A checkout's own build is asked on this machine, so that `--list` and the plan need no worker. */
export function withUnitTests<S extends Selection>(
  root: string,
  project: Project,
  selection: S,
): S {
  if (!project.suites.some(({ listedFolder }) => listedFolder)) return selection;
  const listed = new Map(
    earlyScopesOf(project, selection)
      .filter(({ suites, toolchain }) =>
        suites.some((suite) => toolchain.formatOf(suite).list?.isBesideFiles),
      )
      .map(({ configuration }) => [configuration.name, listUnitTests(root, configuration)]),
  );
  const targets = selection.targets.map((target) => ({
    ...target,
    unitTests: listed.get(target.configuration),
  }));
  return { ...selection, targets };
}

/** Asks the run_vm_tests beside a checkout's VM for its tests. Without one there are none. */
function listUnitTests(root: string, configuration: Configuration): string[] {
  const binary = buildFolders(configuration)
    .map((folder) => join(root, folder, program))
    .find(isFile);
  if (!binary) return [];
  const machine = machineOf(configuration.architecture);
  const qemu =
    machine === thisHost().machine || inspectBinary(binary).kind === "script"
      ? []
      : [findQemu(machine) ?? guests[machine].qemu, "-L", guests[machine].sysroot];
  const [command = "", ...args] = [...qemu, binary, "--list"];
  const { status, stdout } = spawnSync(command, args, {
    cwd: root,
    encoding: "utf8",
    timeout: 120_000,
    maxBuffer: 2 ** 26,
  });
  if (status !== 0)
    throw new UsageError(`\`${binary} --list\` failed; build it again, or remove it.`);
  return stdout.split("\n").filter(Boolean);
}
