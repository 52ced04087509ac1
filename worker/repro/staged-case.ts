// Sets a case up as a worker would, and hands its commands to a debugger or a shell instead of running them.

import fs from "node:fs";
import { guestOf } from "../../runtime/vm/emulator.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import { thisHost } from "../../shared/host/this-host.ts";
import type { Step, Task } from "../../shared/jobs/job.ts";
import { CaseFiles, pathsIn } from "../executor/case-files.ts";
import { Commands, type PreparedCommand } from "../executor/commands.ts";
import { Emulation } from "../executor/emulation.ts";
import { type PreparedVm, prepareVm } from "../executor/prepare-vm.ts";
import { NodeFinder } from "../sandboxes/node-finder.ts";
import type { Sandbox, SandboxProvider } from "../sandboxes/sandbox.ts";
import type { Shard } from "./run-files.ts";

export interface StagedCase {
  task: Task;
  sandbox: Sandbox;
  vm: PreparedVm;
  /** The machine that QEMU stands in for, if the case is emulated here. */
  guest?: Machine;
  /** A step's command may depend on what the earlier steps have made. */
  commandOf(step: Step): Promise<PreparedCommand>;
}

/** The shard's trees must be folders on this machine. */
export async function stageCase(
  sandboxes: SandboxProvider,
  shard: Shard,
  given: Task,
  teardown: Teardown,
): Promise<StagedCase> {
  const {
    root,
    vm: { home: vmHome = root },
    out = vmHome,
  } = shard;
  const guest = guestOf(shard, thisHost().machine);
  const request = { root, vmHome, out, guest, runId: 0, forBuild: false };
  const sandbox = teardown.use(await sandboxes.open(request));
  const vm = await prepareVm(sandbox, shard);
  const task = await new NodeFinder(sandbox).complete(given);
  const files = new CaseFiles(sandbox);
  const commands = new Commands(sandbox, vm, files, new Emulation(sandbox, vm, shard));
  const { paths } = await files.stage(task, pathsIn(sandbox, vm.file, 1), false);
  fs.mkdirSync(paths.scratch, { recursive: true });
  const commandOf = (step: Step) => commands.of(step, paths, { observed: false });
  return { task, sandbox, vm, guest, commandOf };
}
