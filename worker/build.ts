// Runs a toolchain's build step on a copy of its inputs, and sends the output to the content store.

import fs from "node:fs";
import { join } from "node:path";
import { FarmError, messageOf, UsageError } from "../core/errors.ts";
import { type Assignment, type BuildJob, fillPlaces, type JobEnd } from "../core/job.ts";
import type { ContentApi } from "../proto/ports.ts";
import { baseEnvironment, type Sandbox } from "../runtime/executor/sandbox.ts";
import { limitsFor, transcript } from "../runtime/executor/transcript.ts";
import { isSuccess } from "../runtime/launcher/launcher.ts";
import { capture } from "../storage/content/capture.ts";
import { send } from "../storage/content/transfer.ts";
import { holdOutFolder, newOutPath } from "./files/out-folders.ts";
import { makeFolder } from "./files/unpack.ts";
import type { Workspaces } from "./files/workspaces.ts";
import type { SandboxProvider } from "./sandboxes/provider.ts";

export interface BuildTools {
  sandboxes: SandboxProvider;
  workspaces: Workspaces;
  content: ContentApi;
  temporary: string;
}

/** The build sees its inputs and nothing else, so that they alone decide whether it can be reused. */
export async function runBuild(
  { runId, image }: Assignment,
  build: BuildJob,
  { sandboxes, workspaces, content, temporary }: BuildTools,
  signal: AbortSignal,
): Promise<JobEnd> {
  const own = fs.mkdtempSync(join(temporary, "b"));
  const [root, out] = [join(own, "src"), sandboxes.confines ? join(own, "out") : newOutPath()];
  let release: (() => void) | undefined;
  try {
    await workspaces.copy(build.inputs, root);
    if (sandboxes.confines) makeFolder(out, 0o777);
    else release = await holdOutFolder(out, async (folder) => makeFolder(folder, 0o755));
    const sandbox = await sandboxes.open({ root, vmHome: root, out, image, runId, forBuild: true });
    // Closed before the output is read, so that nothing can still be changing it.
    const failure = await compile(build, sandbox, signal).finally(() => sandbox.close());
    if (failure) return { fault: { kind: "build", message: failure } };
    // The build is untrusted, so a link that it left is never followed out of its output.
    const snapshot = capture(out, [""]);
    await send(snapshot, content);
    return { output: snapshot.digest, outPath: sandbox.out.inside };
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return { fault: { kind: "build", message: `Its output cannot be kept. ${messageOf(error)}` } };
  } finally {
    release?.();
    await fs.promises.rm(own, { recursive: true, force: true });
  }
}

/** The transcript, if the build failed. */
async function compile(
  { argv, outputs = [], timeoutMs }: BuildJob,
  sandbox: Sandbox,
  signal: AbortSignal,
): Promise<string | undefined> {
  const out = sandbox.out.inside;
  const failure = await runStep(
    argv.map((argument) => fillPlaces(argument, { out })),
    timeoutMs,
    sandbox,
    signal,
  );
  if (failure || outputs.length === 0) return failure;
  // In the sandbox, where a link that the build left leads to nothing of the worker's.
  return runStep(
    ["cp", "-R", "-L", "--parents", "--", ...outputs, out],
    timeoutMs,
    sandbox,
    signal,
  );
}

async function runStep(
  argv: string[],
  timeoutMs: number,
  sandbox: Sandbox,
  signal: AbortSignal,
): Promise<string | undefined> {
  // Compilers are often outside the standard folders, so a build does get the worker's PATH.
  const environment = baseEnvironment(
    sandbox.scratch,
    sandbox.seesHost ? process.env.PATH : undefined,
  );
  const stop = (): void => void sandbox.launcher.close();
  signal.throwIfAborted();
  signal.addEventListener("abort", stop);
  const exit = await sandbox.launcher
    .run({ argv, environment, cwd: sandbox.root.inside }, limitsFor(timeoutMs))
    .finally(() => signal.removeEventListener("abort", stop));
  if (exit.spawnError) {
    throw new FarmError(
      `Cannot start the build command ${argv[0]} ${sandbox.where} (${exit.spawnError}); ` +
        "install it or, if it is a file of the project, add it to the build's inputs.",
    );
  }
  return isSuccess(exit) ? undefined : transcript("", argv, exit, { timeoutMs }).log;
}
