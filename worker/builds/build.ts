// Runs a build or a `prepare` step on a copy of its inputs, and sends what it made to the content store.

import fs from "node:fs";
import { join } from "node:path";
import type { ContentApi } from "../../shared/api/ports.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { capture, type HashFile } from "../../shared/content/capture.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { send } from "../../shared/content/transfer.ts";
import { messageOf, UsageError } from "../../shared/errors/errors.ts";
import type { BuildFolder, BuildJob } from "../../shared/jobs/build.ts";
import { type Assignment, type JobEnd, outInContainers } from "../../shared/jobs/job.ts";
import type { Workspaces } from "../files/workspaces.ts";
import type { SandboxProvider } from "../sandboxes/sandbox.ts";
import type { BuildFolders } from "./folders.ts";
import { IncrementalBuild } from "./incremental.ts";
import { BuildLog } from "./log.ts";
import { productsInTree, relocated } from "./products.ts";
import { SystemView } from "./system-reads.ts";

export interface BuildTools {
  sandboxes: SandboxProvider;
  workspaces: Workspaces;
  buildFolders: BuildFolders;
  blobs: BlobStore;
  content: ContentApi;
  hash: HashFile;
  temporary: string;
}

/** A job that names no folder builds in this one, which is never kept. */
const unkept: BuildFolder = { name: "unkept", owner: "nobody", reuse: "never" };

/** Of the project the build sees only its inputs. They and the worker's files decide whether its output can be used again. */
export async function runBuild(
  { runId, image }: Assignment,
  job: BuildJob,
  tools: BuildTools,
  { print, signal }: { print(text: string): void; signal: AbortSignal },
): Promise<JobEnd> {
  const { sandboxes, workspaces, buildFolders, blobs } = tools;
  const { folder = unkept, hasNetwork } = job;
  const log = new BuildLog(print);
  const waiting = (): void => log.say("waiting for another build in the same folder");
  const held = await buildFolders.hold(folder, waiting, signal);
  const [root, out] = [join(held.work, "src"), join(held.work, "out")];
  // Tools that fetch or build a whole project keep their caches in HOME.
  const home = job.inTree && join(held.work, "home");
  const openSandbox = () =>
    sandboxes.open({ root, vmHome: root, out, home, hasNetwork, image, runId, forBuild: true });
  let build: IncrementalBuild | undefined;
  try {
    const inputs = await workspaces.fetch(job.inputs);
    const sandboxName = `${sandboxes.identity} ${image}`;
    const context = { job, folder, held, inputs, blobs, log, sandboxName, openSandbox, signal };
    const system = new SystemView(sandboxes, tools.hash, image);
    build = new IncrementalBuild({ ...context, system });
    if (!(await build.run())) return { fault: { kind: "build", message: log.excerpt() } };
    const {
      systemReads: { seen, isWhole },
      isFromInputsAlone,
    } = build;
    if (!isWhole) log.say("the build could not be watched whole, so later runs will build again");
    const reads = isWhole ? { seen, written: [], sought: [] } : undefined;
    const delivered = await deliver(job, held.work, inputs, { ...tools, log });
    return { ...delivered, reads, isFromInputsAlone };
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return { fault: { kind: "build", message: `Its output cannot be kept. ${messageOf(error)}` } };
  } finally {
    log.close();
    await Promise.resolve(build?.keepOrDiscard()).finally(held.release);
  }
}

async function deliver(
  { inTree }: BuildJob,
  work: string,
  inputs: Manifest,
  { sandboxes, content, hash, temporary: parent, log }: BuildTools & { log: BuildLog },
): Promise<JobEnd> {
  if (inTree) {
    const products = productsInTree(join(work, "src"), inTree, inputs, { hash, log });
    await send(products, content);
    return { output: products.digest };
  }
  const out = join(work, "out");
  const built = capture(out, [""], { hash });
  const temporary = fs.mkdtempSync(join(parent, "b"));
  try {
    const { snapshot, outPath } = sandboxes.confines
      ? { snapshot: built, outPath: outInContainers }
      : relocated(out, built, { hash, temporary });
    await send(snapshot, content);
    return { output: snapshot.digest, outPath };
  } finally {
    await fs.promises.rm(temporary, { recursive: true, force: true });
  }
}
