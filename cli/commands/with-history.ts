import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { copyDatabase, databaseFile } from "../../orchestrator/index.ts";
import { type Teardown, withTeardown } from "../../shared/async/teardown.ts";
import { ExitCode, FarmError, UsageError } from "../../shared/errors/errors.ts";
import { Git } from "../../shared/git/git.ts";
import { SharedFile } from "../../shared/git/shared-file.ts";
import { lockFolder } from "../../shared/host/process-identity.ts";
import { projectRoot } from "../arguments/checkout.ts";
import type { FarmCommand } from "../farm-command.ts";
import { stateFolder, stateVariable } from "../farms/state-folder.ts";
import { onInterrupt } from "../process/interrupts.ts";
import { complain } from "../terminal/output.ts";

interface Options {
  remote: string;
  ref: string;
  readOnly?: boolean;
}

/** Each lost race is another job's saved record, so only a crowd of jobs gets this far. */
const maxAttempts = 20;

export function define(command: FarmCommand): void {
  command
    .description("run a farm command on the history that a git remote keeps, and save it there")
    .argument("<command...>", "as it would follow `farm`")
    .option("--read-only", "save nothing, as for a pull request")
    .option("--remote <name>", "or a URL", "origin")
    .option("--ref <ref>", "where the remote keeps it", "refs/farm/history")
    .passThroughOptions()
    .example("farm with-history submit -n duk-linux-release-x64 --record")
    .handler(withHistory);
}

async function withHistory(args: string[], options: Options, teardown: Teardown): Promise<number> {
  const { remote, ref, readOnly } = options;
  if (!/^refs(\/\w[\w-]*){2,}$/.test(ref))
    throw new UsageError(`--ref takes a whole name such as refs/farm/history, not "${ref}".`);
  if (process.env.FARM_ADDRESS || args.some((arg) => /^--(farm(=|$)|detach$)/.test(arg)))
    throw new UsageError(
      "`farm with-history` waits for the embedded farm, so it takes no FARM_ADDRESS, --farm or --detach.",
    );
  const root = projectRoot();
  // The shared history has a folder of its own, so the checkout's history is never overwritten.
  const state = join(stateFolder(root), "shared");
  teardown.defer(lockFolder(state, "`farm with-history`"));
  const [database, outgoing] = [join(state, databaseFile), join(state, "outgoing")];
  teardown.defer(() => fs.rmSync(outgoing, { recursive: true, force: true }));
  const shared = new SharedFile(new Git(root), remote, ref);

  for (let attempt = 1; attempt <= maxAttempts; attempt++) {
    for (const ending of ["", "-wal", "-shm"]) fs.rmSync(database + ending, { force: true });
    const version = await shared.download(database);
    if (version === "") complain(`${remote} has no ${ref} yet, so history starts here.`);
    const code = await runFarm(args, state);
    const didNothing = code === ExitCode.usage || !fs.existsSync(database);
    if (readOnly || didNothing || code === ExitCode.cancelled) return code;
    fs.rmSync(outgoing, { recursive: true, force: true });
    fs.mkdirSync(outgoing);
    copyDatabase(state, outgoing);
    if (await shared.replace(version, join(outgoing, databaseFile))) return code;
    complain("Another job has saved history meanwhile, so the command runs again on that.");
  }
  throw new FarmError(`History is not saved: other jobs were first ${maxAttempts} times.`);
}

function runFarm(args: string[], state: string): Promise<number> {
  return withTeardown(async (teardown) => {
    const child = spawn(process.execPath, [process.argv[1] ?? "", ...args], {
      env: { ...process.env, [stateVariable]: state },
      stdio: "inherit",
      // The child leaves the terminal's process group, or it would get each Ctrl-C twice.
      detached: true,
    });
    onInterrupt(teardown, (signal) => child.kill(signal));
    const [code] = await once(child, "exit");
    return code ?? ExitCode.cancelled;
  });
}
