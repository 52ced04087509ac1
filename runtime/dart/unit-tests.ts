// The VM's C++ tests, which only its own binary can list.

import { spawnSync } from "node:child_process";
import { join } from "node:path";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { thisHost } from "../../shared/host/this-host.ts";
import type { CaseLister } from "../toolchain/toolchain.ts";
import { inspectBinary } from "../vm/binary.ts";
import { isFile } from "../vm/check-vm.ts";
import { findQemu, guests } from "../vm/emulator.ts";
import { buildOf } from "./chains/parts.ts";
import { buildFolders } from "./checkout/build-steps.ts";
import type { DartSetUp } from "./checkout/set-up.ts";
import { environmentOf } from "./steps.ts";

const program = "run_vm_tests";

export function unitTestLister(setUp: DartSetUp, configuration: Configuration): CaseLister {
  return {
    program,
    list: (root) => listUnitTests(root, configuration),
    procedureFor(vm) {
      if (!vm.tools?.includes(program)) return undefined;
      const environment = environmentOf(setUp, configuration, vm.buildFolder);
      return {
        steps: [{ kind: "unit_test", argv: [`${buildOf(vm)}/${program}`, "--list"], environment }],
      };
    },
    read(line) {
      const [name = "", expected = "Pass"] = line.trim().split(/\s+/);
      return /^\w+$/.test(name) ? { name, expected } : undefined;
    },
  };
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
