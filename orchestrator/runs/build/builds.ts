// Builds once for each scope, command, platform, sandbox, and state of the inputs and of the worker's
// files, however many runs ask, and where possible on a worker whose folder for it is warm.

import { FirstError } from "../../../runtime/reports/builds/first-error.ts";
import { groupBy } from "../../../shared/collections/groups.ts";
import type { BlobStore } from "../../../shared/content/blob-store.ts";
import { digestOf } from "../../../shared/content/digest.ts";
import { encodeManifest, readManifest } from "../../../shared/content/manifest-blobs.ts";
import { send } from "../../../shared/content/transfer.ts";
import { FarmError } from "../../../shared/errors/errors.ts";
import {
  type BuildFolder,
  type BuildJob,
  folderKey,
  mainOwner,
} from "../../../shared/jobs/build.ts";
import { eligible, type Need } from "../../../shared/jobs/eligibility.ts";
import { outInContainers, type SandboxKind, sandboxKinds } from "../../../shared/jobs/job.ts";
import { afterRevision1 } from "../../../shared/jobs/revisions.ts";
import type { Emit } from "../../events/events.ts";
import type { Member } from "../../scheduling/member.ts";
import type { Scheduler } from "../../scheduling/scheduler.ts";
import { type BuildEnd, BuildFailed, Priority, type Workload } from "../../scheduling/workload.ts";
import { requireWhole } from "../../sources/source.ts";
import type { BuildOutput, BuildTable } from "../../store/tables/build-table.ts";
import type { BuildRequest } from "../plan/outline.ts";
import { CompilingFailed } from "./failure.ts";
import { type BuildTaker, ownScope, runScope, scopesToGiveTo, scopesToTakeFrom } from "./scopes.ts";
import { holdsOnAWorker } from "./worker-files.ts";

export interface Requester extends Pick<Workload, "stalled">, BuildTaker {
  print(text: string): void;
  isClean?: boolean;
  /** A worker on which this build has just failed. */
  avoid?: string;
}

export interface Built extends BuildOutput {
  /** What a worker needs in order to put the output at the path where it was built. */
  need: Need;
}

interface RunningBuild {
  output: Promise<BuildOutput>;
  folder: BuildFolder;
  requesters: Set<Requester>;
  stopping: AbortController;
}

/** A warm worker is worth waiting for while it has no more builds than this ahead in one folder. */
const longestWait = 2;

function commandsOf({ argv, steps = [] }: BuildJob): unknown {
  const isPlain = steps.length <= 1 && Object.keys(steps[0]?.environment ?? {}).length === 0;
  return isPlain ? argv : steps;
}

function keyOf(request: BuildRequest, scope: string, sandbox?: SandboxKind): string {
  const { job, platform, need } = request;
  const { inputs, outputs = [] } = job;
  const facts = [commandsOf(job), inputs, ...platform, need.image, sandbox, ...outputs];
  return digestOf(JSON.stringify([scope, facts]));
}

function folderOf(
  { job, platform, need, reuse }: BuildRequest,
  { owner, isClean }: Requester,
): BuildFolder {
  const facts = [commandsOf(job), platform, need.image, job.outputs, reuse];
  return { name: digestOf(JSON.stringify(facts)).slice(0, 16), owner, reuse, isClean };
}

function needFor({ path }: BuildOutput, need: Need): Need {
  if (path === outInContainers) return { ...need, sandbox: "docker" };
  // An older worker refuses a path that was made longer.
  return path?.endsWith("_/out")
    ? { ...need, leastRevision: Math.max(need.leastRevision ?? 0, afterRevision1) }
    : need;
}

export class Builds {
  private readonly running = new Map<string, RunningBuild>();

  constructor(
    private readonly table: BuildTable,
    private readonly blobs: BlobStore,
    private readonly scheduler: Scheduler,
    private readonly emit: Emit,
  ) {}

  /** The build goes on for as long as any run waits for it. A failed build throws CompilingFailed. */
  async outputOf(request: BuildRequest, requester: Requester, signal: AbortSignal): Promise<Built> {
    const ownKey = keyOf(request, runScope(requester));
    const output =
      (await this.storedOutput(ownKey)) ?? (await this.takeOrBuild(request, requester, signal));
    signal.throwIfAborted();
    // Retention spares the outputs that going runs have here.
    this.table.put(ownKey, { ...output, reads: undefined });
    return { ...output, reads: undefined, need: needFor(output, request.need) };
  }

  private async takeOrBuild(
    given: BuildRequest,
    requester: Requester,
    signal: AbortSignal,
  ): Promise<BuildOutput> {
    const workers = eligible(this.scheduler.members.values(), given.need);
    // A container can mount the output at a plain process's path, but not the other way round.
    const sandbox =
      sandboxKinds.find((kind) => workers.some((each) => each.sandbox === kind)) ??
      given.need.sandbox;
    const request = { ...given, need: { ...given.need, sandbox } };
    const scopes = requester.isClean ? [] : scopesToTakeFrom(requester);
    const earlierKeys = scopes.map((scope) => keyOf(request, scope, sandbox));
    for (const key of earlierKeys) {
      const stored = await this.storedOutput(key);
      if (!stored || !(await holdsOnAWorker(stored, request.need, this.scheduler))) continue;
      this.table.noteUse(key);
      this.emit({ type: "BuildReused", run: requester.runId, configuration: request.label });
      return stored;
    }
    signal.throwIfAborted();
    const key = keyOf(request, ownScope(requester), sandbox) + (requester.isClean ? " clean" : "");
    const build =
      [...earlierKeys, key].map((each) => this.running.get(each)).find(Boolean) ??
      this.start(key, request, requester);
    build.requesters.add(requester);
    return new Promise<BuildOutput>((resolve, reject) => {
      signal.addEventListener("abort", () => {
        build.requesters.delete(requester);
        if (build.requesters.size === 0) build.stopping.abort(signal.reason);
        reject(signal.reason);
      });
      build.output.then(resolve, reject);
    });
  }

  /** Stores the source with a build's products laid over it, and without its own `replaced` paths. */
  async overlay(source: string, products: string, replaced?: string[]): Promise<string> {
    const [below, above] = [readManifest(source, this.blobs), readManifest(products, this.blobs)];
    const snapshot = encodeManifest(below.overlaid(above, replaced));
    await send(snapshot, this.blobs);
    this.table.hold(snapshot.digest);
    return snapshot.digest;
  }

  private start(key: string, request: BuildRequest, requester: Requester): RunningBuild {
    const { job, need } = request;
    const requesters = new Set<Requester>();
    const stopping = new AbortController();
    const folder = folderOf(request, requester);
    const firstError = new FirstError();
    const cold = this.coldWorkers(folder, need).map(({ id }) => id);
    let worker: string | undefined;
    const work: Workload = {
      ...need,
      runId: requester.runId,
      kind: "build",
      priority: Priority.build,
      items: [{ id: 0 }],
      avoid: requester.avoid === undefined ? cold : [requester.avoid],
      describe: () => ({ build: { ...job, folder } }),
      record: () => {},
      print(text, from) {
        firstError.read(text);
        worker = from?.id;
        // Configurations of one run may share a build, and the run's log gets the text only once.
        for (const [first] of groupBy(requesters, ({ runId }) => runId).values())
          first?.print(text);
      },
      stalled(reason) {
        for (const each of requesters) each.stalled(reason);
      },
    };
    const output = this.scheduler
      .perform(work, stopping.signal)
      .catch((error: unknown) => {
        if (!(error instanceof BuildFailed)) throw error;
        // What a worker says of a build that has ended well is not part of its output.
        const cause = firstError.hasFailed() ? firstError.result() : FirstError.in(error.message);
        throw new CompilingFailed(error.message, cause, worker);
      })
      .then((end) => {
        if (!end) throw new FarmError("A worker finished a build without an output.");
        return this.store(request, requester, end);
      })
      .finally(() => this.running.delete(key));
    const build = { output, folder, requesters, stopping };
    this.running.set(key, build);
    return build;
  }

  /** A build that was not watched whole may have used any compiler, so no later run takes it. */
  private store(request: BuildRequest, requester: Requester, end: BuildEnd): BuildOutput {
    const { output: digest, outPath: path, worker, isFromInputsAlone = false } = end;
    const [reads, isByTryWorker] = [end.reads?.seen, worker.isTryOnly];
    const scopes = reads ? scopesToGiveTo(requester, { isByTryWorker, isFromInputsAlone }) : [];
    const [scope = runScope(requester)] = scopes;
    const output = { digest, path, scope, worker: worker.id, isByTryWorker, reads };
    for (const each of scopes) this.table.put(keyOf(request, each, worker.sandbox), output);
    return output;
  }

  /** Returns the workers to avoid while there are others: all but those with the warmest folder. */
  private coldWorkers({ name, owner, isClean }: BuildFolder, need: Need): Member[] {
    const all = eligible(this.scheduler.members.values(), need);
    const having = (whose: string): Member[] =>
      all.filter(({ buildFolders }) => buildFolders.includes(folderKey({ name, owner: whose })));
    // A clean build also goes to the owner's folder, to replace it.
    const [warm = []] = [having(owner), isClean ? [] : having(mainOwner)].filter(
      ({ length }) => length > 0,
    );
    const ahead = [...this.running.values()].filter(({ folder }) => folder.name === name).length;
    const isWorthWaiting = warm.length > 0 && ahead <= longestWait * warm.length;
    return all.filter((member) => (isWorthWaiting ? !warm.includes(member) : member.isRevision1));
  }

  private async storedOutput(key: string): Promise<BuildOutput | undefined> {
    const output = this.table.get(key);
    if (!output) return undefined;
    try {
      await requireWhole(output.digest, this.blobs);
      return output;
    } catch (error) {
      // Part of the output has left the content store, so the build must run again.
      if (error instanceof FarmError) return undefined;
      throw error;
    }
  }
}
